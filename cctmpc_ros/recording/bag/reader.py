"""Opens a bag, whoever recorded it: finds its topics, and decodes their messages."""

import re
import struct
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import zstandard
from rosbags.serde import SerdeError

from cctmpc_ros.progress import Progress
from cctmpc_ros.recording.bag import mcap_file, sqlite_file
from cctmpc_ros.recording.bag.definitions import decoder
from cctmpc_ros.recording.bag.format import BagError, Topic

MAX_BYTES = 20 * 10**9
MAX_TICKS = 500_000
MAX_MESSAGES = 2_500_000  # on any one topic that is read

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_STORAGE_NAME = re.compile(r"[^.].*\.(mcap|db3)(\.zstd)?")

Handler = Callable[[Any, float], None]
Storage = mcap_file.McapFile | sqlite_file.SqliteFile


@contextmanager
def open_bag(path: Path) -> Iterator["Bag"]:
    """Takes a bag's folder or one of its files. Errors within the block get the bag's name."""
    try:
        with tempfile.TemporaryDirectory() as scratch:
            yield Bag(path, Path(scratch))
    except BagError as error:
        raise BagError(f"{path}: {error}") from None
    except OSError as error:
        raise BagError(f"{path}: cannot read it: {error.strerror}") from None


class Bag:
    """Messages come in the order in which they were written, whatever the clock did.

    Attributes:
        counts: The number of messages on each topic that has any.
        flaws: What has had to be left out so far, for people.
    """

    def __init__(self, path: Path, scratch: Path) -> None:
        files = _storage_files(path)
        _check_size(sum(file.stat().st_size for file in files))
        self.flaws: set[str] = set()
        self._files = [self._open(file, scratch, alone=len(files) == 1) for file in files]
        self.counts: Counter[str] = Counter()
        self._topics: dict[str, Topic] = {}
        for file in self._files:
            for topic, count in file.topics().items():
                if count:
                    self._topics.setdefault(topic.name, topic)
                    self.counts[topic.name] += count

    def of_kind(self, *kinds: str) -> list[Topic]:
        return [topic for _, topic in sorted(self._topics.items()) if topic.kind in kinds]

    def named(self, name: str, *kinds: str) -> Topic:
        topic = self._topics.get(name) or self._topics.get(f"/{name}")
        if topic is None or topic.kind not in kinds:
            problem = f"has no messages on {name}" if topic is None else f"{name} is a {topic.kind}"
            others = listing(self.of_kind(*kinds)) or f"none; it takes {' or '.join(kinds)}"
            raise BagError(f"{'it ' * (topic is None)}{problem}. Topics that would do: {others}")
        return topic

    def beside(self, topic: Topic, kind: str) -> Topic | None:
        """The same node's topic of another kind: the only one, or the one in its namespace."""
        found = self.of_kind(kind)
        if len(found) > 1 or len(self.of_kind(topic.kind)) > 1:
            found = [each for each in found if namespace_of(each) == namespace_of(topic)]
        return found[0] if found else None

    def contents(self) -> str:
        """For the message that says what is missing."""
        held = f"It has {listing(self._topics.values())}" if self._topics else "It is empty"
        return "; ".join([held, *sorted(self.flaws)])

    def first(self, topic: Topic | None) -> Any:
        """The topic's first message, or None."""
        return next((message for _, message, _ in self._decoded([topic] if topic else [])), None)

    def play(
        self,
        handlers: Mapping[Topic | None, Handler],
        progress: Progress | None = None,
    ) -> None:
        """Hand each message and its arrival, in seconds, to its topic's handler."""
        routes = {topic.name: handler for topic, handler in handlers.items() if topic}
        for name in routes:
            self.check_count(name, MAX_MESSAGES)
        total = sum(self.counts[name] for name in routes)
        for done, (name, message, arrival) in enumerate(self._decoded([*filter(None, handlers)])):
            try:
                routes[name](message, 1e-9 * arrival)
            except AttributeError as error:
                raise BagError(f"the messages on {name} have no field {error.name}") from None
            if progress and done % 20_000 == 19_999:
                progress(done, total)

    def _decoded(self, topics: list[Topic]) -> Iterator[tuple[str, Any, int]]:
        decoders = {topic.name: decoder(topic.kind, topic.definition) for topic in topics}
        for file in self._files if topics else []:
            for name, arrival, data in file.messages(decoders):
                try:
                    message = decoders[name](_inflated(data))
                except (SerdeError, zstandard.ZstdError, struct.error, ValueError, IndexError):
                    self.flaws.add(f"messages on {name} that cannot be decoded are left out")
                else:
                    yield name, message, arrival

    def check_count(self, topic: str, most: int) -> None:
        if self.counts[topic] > most:
            raise BagError(
                f"it has {self.counts[topic]:,} messages on {topic}, and the limit is {most:,}: "
                "split it with `ros2 bag convert`"
            )

    def _open(self, path: Path, scratch: Path, alone: bool) -> Storage:
        with path.open("rb") as file:
            start = file.read(len(sqlite_file.MAGIC))
        if start.startswith(_ZSTD_MAGIC) and path.parent != scratch:
            return self._open(_unpacked(path, scratch / path.stem), scratch, alone)
        if start == sqlite_file.MAGIC:
            return sqlite_file.SqliteFile(path, self.flaws)
        # A recorder that dies just after starting its next file leaves that one empty.
        if start.startswith(mcap_file.MAGIC) or (not alone and not start):
            return mcap_file.McapFile(path, self.flaws)
        if start.startswith(b"#ROSBAG"):
            raise BagError("it is a ROS 1 bag: convert it with `rosbags-convert`")
        raise BagError(f"{path.name} is {'neither MCAP nor sqlite3' if start else 'empty'}")


def namespace_of(topic: Topic) -> str:
    return topic.name.rpartition("/")[0]


def listing(topics: Collection[Topic], most: int = 30) -> str:
    names = sorted(topic.name for topic in topics)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" * (len(names) > most))


def _storage_files(path: Path) -> list[Path]:
    """Found by their names, since a killed `ros2 bag record` leaves no metadata.yaml."""
    folder = path.parent if path.name == "metadata.yaml" else path
    if not folder.is_dir():
        if path.exists() and not path.is_file():
            raise BagError("it is neither a file nor a folder")
        return [path]
    names = {each.name for each in folder.iterdir() if _STORAGE_NAME.fullmatch(each.name)}
    names -= {f"{name}.zstd" for name in names}
    if not names:
        raise BagError("this folder has no .mcap or .db3 file")
    if len({re.sub(r"_\d+(?=\.\w+$)", "", name.removesuffix(".zstd")) for name in names}) > 1:
        raise BagError(f"this folder has several bags; name one of {', '.join(sorted(names))}")
    return [folder / name for name in sorted(names, key=_part_number)]


def _part_number(name: str) -> int:
    return int(found[-1]) if (found := re.findall(r"_(\d+)\.", name)) else 0


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise BagError(
            f"it is larger than the limit of {MAX_BYTES / 1e9:g} GB: "
            "keep the topics that matter with `ros2 bag convert`"
        )


def _unpacked(packed: Path, target: Path) -> Path:
    """For `--compression-mode file`."""
    with packed.open("rb") as source, target.open("wb") as output:
        try:
            for block in zstandard.ZstdDecompressor().read_to_iter(source):
                output.write(block)
                _check_size(output.tell())
        except zstandard.ZstdError as error:
            raise BagError(f"{packed.name} is damaged: {error}") from None
    return target


def _inflated(data: bytes) -> bytes:
    """For `--compression-mode message`. No CDR starts with these bytes."""
    if data.startswith(_ZSTD_MAGIC):
        return zstandard.ZstdDecompressor().decompressobj().decompress(data)
    return data
