from hypothesis import given
from hypothesis import strategies as st

from tablesmith.batch.inputs import InputFile
from tablesmith.batch.shards import Part, cut_into_shards, missing_parts


@given(st.lists(st.integers(1, 300), max_size=12), st.integers(1, 60))
def test_shards_hold_every_page_once_in_order_and_no_two_neighbours_would_fit_in_one(counts, size):
    parts = [Part(InputFile(f"{n}", "", ""), count, 1, count) for n, count in enumerate(counts)]
    shards = list(cut_into_shards(parts, size, "a"))

    def pages(parts):
        return [(part.file, number) for part in parts for number in part.numbers]

    assert pages(part for shard in shards for part in shard.parts) == pages(parts)
    assert all(shard.pages <= size for shard in shards)
    assert all(a.pages + b.pages > size for a, b in zip(shards, shards[1:], strict=False))  # noqa: RUF007


def test_the_missing_pages_are_those_between_the_finished_parts():
    file = InputFile("a", "a", "")
    done = [Part(file, 12, 7, 9), Part(file, 12, 2, 4), Part(file, 12, 5, 5)]
    assert [(p.first, p.last) for p in missing_parts(file, 12, done)] == [(1, 1), (6, 6), (10, 12)]
