"""Which Snapshots are sent, and under which numbers."""

from collections import Counter

from tricorn.model.snapshot import Snapshot

# One that has not changed is sent at every so many turns, for a subscriber that has just come.
REPEAT_EVERY = 10


class Numbering:
    """Numbers the Snapshots, and chooses those to send.

    `estimated` are the latest of each window as they were given, and `numbered` as they were sent.
    """

    def __init__(self) -> None:
        self.estimated: list[Snapshot] = []
        self.numbered: list[Snapshot] = []
        self._sent, self._skipped = Counter[int](), Counter[int]()

    def to_send(self, snapshots: list[Snapshot], all_of_them: bool) -> list[Snapshot]:
        due, numbered = [], []
        for place, snapshot in enumerate(snapshots):
            self._skipped[place] += 1
            is_known = place < len(self.estimated) and snapshot is self.estimated[place]
            if is_known and not all_of_them and self._skipped[place] < REPEAT_EVERY:
                numbered.append(self.numbered[place])
                continue
            self._sent[place], self._skipped[place] = self._sent[place] + 1, 0
            numbered.append(snapshot.model_copy(update={"sequence": self._sent[place]}))
            due.append(numbered[-1])
        self.estimated, self.numbered = snapshots, numbered
        return due
