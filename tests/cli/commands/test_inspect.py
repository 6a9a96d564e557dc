import subprocess
import sys


def test_inspect_shows_how_a_log_is_read(descent, tmp_path):
    path = tmp_path / "bids.csv"
    path.write_text("id,price,skills,time\na,$4,x|y,0\nb,,x,1\nc,$2.5,x,60\nd,ask,y,2\ne,$9,,3\n")
    ran = descent("inspect", path, "--skip-bad-rows", "--time-column", "time")
    assert (ran.code, ran.err) == (0, "")
    for said in [
        "bids.csv: 3 agents, coverage",
        "2.5 to 9, median 4, 15.5 in all",
        "2 names, most often 'x' (2), 'y' (1)",
        "1970-01-01 00:00:00+00:00 to 1970-01-01 00:01:00+00:00",
        "a: cost 4; covers 'x', 'y'",
        "'price' as cost, 'skills' as covers",
        "1 row left out for a blank cost (line 3)",
        "1 row left out as unreadable",
    ]:
        assert said in ran.out


def test_inspect_takes_columns_by_number_and_merges_repeats(descent, tmp_path):
    path = tmp_path / "bare.csv"
    path.write_text("a,4,x:2\na,4,y\n")
    columns = ["--agent-column", 1, "--cost-column", 2, "--features-column", 3]
    assert "--no-header" in descent("inspect", path).err
    ran = descent("inspect", path, "--no-header", *columns, "--repeats", "merge")
    assert "a: cost 4; features 'x': 2, 'y': 1" in ran.out


def test_help_loads_no_library_of_the_reader():
    code = (
        "import sys; from stream.cli.app import run; run(['--help']); "
        "sys.exit(str({'pyarrow', 'pandas', 'dateutil.parser', 'openpyxl'} & sys.modules.keys()))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).stderr == b"set()\n"
