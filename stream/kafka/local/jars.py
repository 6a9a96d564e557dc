"""Fetches Kafka's jars from Maven Central into the user's cache, once, and checks each one."""

import os
import shutil
import subprocess
from collections.abc import Callable
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, TypeAlias

from platformdirs import user_cache_path

from stream.errors import DescentError
from stream.processes import child

OnProgress: TypeAlias = Callable[[int, int], None]
"""Called with the number of jars fetched, and the number in all."""


class NoLocalKafkaError(DescentError):
    """The local broker cannot be fetched or started."""


class Jar(NamedTuple):
    group: str
    artifact: str
    version: str
    digest: str

    @property
    def name(self) -> str:
        return f"{self.artifact}-{self.version}.jar"


def kafka_jars(on_progress: OnProgress = lambda done, total: None) -> list[Path]:
    """The broker's class path. `DESCENT_CACHE` moves the cache."""
    lock = (files(__package__) / "jars.lock").read_text().splitlines()
    jars = [Jar(*line.replace(":", " ").split()) for line in lock if not line.startswith("#")]
    cache = Path(os.environ.get("DESCENT_CACHE") or user_cache_path("repeated-descent")).absolute()
    missing = [jar for jar in jars if not _is_intact(cache / jar.name, jar)]
    if missing:
        on_progress(0, len(missing))
        try:
            cache.mkdir(parents=True, exist_ok=True)
            with TemporaryDirectory(dir=cache) as scratch:
                # Maven, where it is installed, knows the user's mirrors and proxies.
                fetch = _fetch_with_maven if shutil.which("mvn") else _fetch_with_jgo
                fetch(missing, Path(scratch), on_progress)
                for jar in missing:
                    if not _is_intact(Path(scratch, jar.name), jar):
                        raise OSError(f"{jar.name} does not match its checksum")
                    Path(scratch, jar.name).replace(cache / jar.name)
        except (OSError, RuntimeError) as error:
            cause = " ".join(str(error).split())[:300]
            raise NoLocalKafkaError(f"Apache Kafka could not be downloaded: {cause}") from error
        on_progress(len(missing), len(missing))
    return [cache / jar.name for jar in jars]


def _is_intact(path: Path, jar: Jar) -> bool:
    return path.is_file() and sha256(path.read_bytes()).hexdigest() == jar.digest


def _fetch_with_maven(jars: list[Jar], folder: Path, on_progress: OnProgress) -> None:
    dependencies = "".join(
        f"<dependency><groupId>{jar.group}</groupId><artifactId>{jar.artifact}</artifactId>"
        f"<version>{jar.version}</version><exclusions><exclusion><groupId>*</groupId>"
        "<artifactId>*</artifactId></exclusion></exclusions></dependency>"
        for jar in jars
    )
    (folder / "pom.xml").write_text(
        "<project><modelVersion>4.0.0</modelVersion><groupId>local</groupId>"
        "<artifactId>kafka</artifactId><version>1</version>"
        f"<dependencies>{dependencies}</dependencies></project>"
    )
    command = ["mvn", "-B", "-f", str(folder / "pom.xml"), "dependency:copy-dependencies"]
    errors, fetched = [], 0
    with child([*command, f"-DoutputDirectory={folder}"], subprocess.PIPE) as maven:
        assert maven.stdout is not None
        for line in (raw.decode(errors="replace") for raw in maven.stdout):
            if "[ERROR]" in line:
                errors.append(line.partition("[ERROR]")[2])
            elif "Downloaded" in line and any(jar.name in line for jar in jars):
                fetched += 1
                on_progress(fetched, len(jars))
        if maven.wait():
            raise OSError(f"mvn failed: {errors[0] if errors else 'is Java installed?'}")


def _fetch_with_jgo(jars: list[Jar], folder: Path, on_progress: OnProgress) -> None:
    from jgo.maven import MavenContext

    maven = MavenContext(repo_cache=folder / "repository")
    for fetched, jar in enumerate(jars, 1):
        component = maven.project(jar.group, jar.artifact).at_version(jar.version)
        shutil.copyfile(component.artifact().resolve(), folder / jar.name)
        on_progress(fetched, len(jars))
