"""What every result format is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

from fedq.algebra.arrays import Solutions
from fedq.results.head import Head

_CHUNK_BYTES = 1 << 20  # of a batch; its text may be many times that, and is quickest to make within the caches


class Writer(ABC):
    """Fed an answer batch by batch, it gives the document piece by piece, and so serves async readers too."""

    def __init__(self, head: Head) -> None:
        self.head = head

    @abstractmethod
    def write(self, solutions: Solutions) -> Iterator[bytes]: ...

    @abstractmethod
    def finish(self) -> Iterator[bytes]: ...

    def document(self, answer: Iterable[Solutions]) -> Iterator[bytes]:
        for solutions in answer:
            yield from self.write(solutions)
        yield from self.finish()


class TextWriter(Writer):
    """The opening waits for the first rows, so that a query that fails at once writes nothing."""

    started = False

    def write(self, solutions: Solutions) -> Iterator[bytes]:
        count = solutions.batch.num_rows
        step = count * _CHUNK_BYTES // (solutions.batch.get_total_buffer_size() or 1) or 1
        for offset in range(0, count, step):
            if self.head.form != "ask":
                rows = self.rows(solutions if step >= count else solutions.slice(offset, step))
                if not self.started:
                    yield self.opening().encode()
                yield rows
            self.started = True

    def finish(self) -> Iterator[bytes]:
        if self.head.form == "ask":
            yield self.boolean("true" if self.started else "false").encode()
        else:
            yield (self.closing() if self.started else self.opening() + self.closing()).encode()

    @abstractmethod
    def rows(self, solutions: Solutions) -> bytes: ...

    def opening(self) -> str:
        return ""

    def closing(self) -> str:
        return ""

    def boolean(self, value: str) -> str:
        return value + "\n"
