"""Takes over a partition: reads its checkpoint, and refuses to go on if anything was lost."""

from functools import partial

from stream.auction.house import House
from stream.errors import DescentError
from stream.kafka.checkpoints import BARRIER, Checkpoint
from stream.kafka.reader import PartitionReader
from stream.kafka.settings import KafkaSettings, Topic
from stream.kafka.topics import partition_of
from stream.kafka.transaction import Committer

_OUTPUTS: tuple[Topic, ...] = ("offers", "decisions", "rejects")


async def recover(
    settings: KafkaSettings, partition: int, partitions: int, committer: Committer
) -> tuple[House, Checkpoint]:
    """The state as of the last commit. The committer has already fenced the last owner."""
    house = House(partition, partial(partition_of, partitions=partitions))
    checkpoint = Checkpoint()
    barrier = (await committer.commit({"checkpoints": [BARRIER]}))["checkpoints"]
    try:
        async with PartitionReader(settings, "checkpoints", partition) as reader:
            start, _ = await reader.bounds()
            async for batch in reader.read(start, barrier + 1):
                for record in batch:
                    if record.offset < barrier:
                        checkpoint.feed(record.key, record.value)
        if not checkpoint.restore(house):
            await _check_nothing_published(settings, partition)
            # From here on a missing checkpoint is a lost one, even if no output ever commits.
            await committer.commit({"checkpoints": checkpoint.save(house)})
        await _check_input(settings, partition, house.offset)
    except DescentError as error:
        # A newer owner's work can look like damage. If there is one, this commit fails instead.
        await committer.commit({"checkpoints": [BARRIER]})
        raise DescentError(f"partition {partition} cannot be restored: {error}") from error
    return house, checkpoint


async def _check_nothing_published(settings: KafkaSettings, partition: int) -> None:
    for topic in _OUTPUTS:
        async with PartitionReader(settings, topic, partition) as reader:
            if await reader.end():
                raise DescentError(
                    f"{settings.topic(topic)} has outputs but {settings.topic('checkpoints')} has "
                    "no checkpoint: it was lost to retention, or the topic was deleted"
                )


async def _check_input(settings: KafkaSettings, partition: int, offset: int) -> None:
    async with PartitionReader(settings, "input", partition) as reader:
        start, end = await reader.bounds()
    if not start <= offset <= end:
        raise DescentError(
            f"{settings.topic('input')} holds offsets {start} to {end}, but {offset} is next: "
            "input was lost to retention, or the topic was deleted"
        )
