"""Both number scanners, through the text cursor, and the helpers for records and ids."""

import random
from decimal import Decimal, localcontext

import numpy as np
import pytest

from meshcert import FormatError
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.limits import Budget, Limits
from meshcert.formats.core.numbering import Numbering
from meshcert.formats.core.records import record_starts
from meshcert.formats.core.source import Source


def cursor(text, **options):
    return TextCursor(Source(text.encode(), "sample", Budget(Limits())), **options)


def test_doubles_come_back_bit_for_bit(scanner):
    values = np.random.default_rng(0).integers(0, 2**64, 20_000, np.uint64).view(np.float64)
    values = values[np.isfinite(values)]
    read = cursor(" ".join(map(repr, values.tolist()))).reals(len(values), "reals")
    assert read.tobytes() == values.tobytes()


def test_halfway_cases_round_correctly(scanner):
    for low in np.random.default_rng(1).random(200).tolist():
        high = float(np.nextafter(low, 2))
        with localcontext(prec=200):
            middle, nudge = (Decimal(low) + Decimal(high)) / 2, Decimal("1e-150")
            text = f"{middle - nudge} {middle} {middle + nudge}"
        even = high if np.float64(low).view(np.int64) % 2 else low
        assert cursor(text).reals(3, "reals").tolist() == [low, even, high]


def test_spellings(scanner):
    read = cursor("+1.5 .5 5. 1D3 -2d-1 1E+2 1e999 -1e-999 -Inf 5e-324 NaN").reals(11, "reals")
    np.testing.assert_array_equal(
        read, [1.5, 0.5, 5, 1000, -0.2, 100, np.inf, 0, -np.inf, 5e-324, np.nan]
    )
    read = cursor(f"+7 -0 {'0' * 30}12 {2**63 - 1} {-(2**63)}").integers(5, "integers")
    assert read.tolist() == [7, 0, 12, 2**63 - 1, -(2**63)]


@pytest.mark.parametrize(
    ("layout", "token"),
    [("f", t) for t in ["1.2.3", "1e", "1,5", "0x10", "1_0", "+-1", ".", "1.0-3", "nan(1)", "1\0"]]
    + [("i", t) for t in ["1.0", "1e3", "-", "1_0", "12a", 2**63, -(2**63) - 1, 2**64 + 1, "٣"]],
)
def test_malformed_tokens_name_their_line(scanner, layout, token):
    with pytest.raises(FormatError, match=r"sample, line 3: expected things .*, found '"):
        cursor(f"1 2\n\n3 {token} 5\n").rows(5, layout, "things")


def test_layout_separators_and_comments(scanner):
    text = cursor("1, 0.5,a,\n** 9, 9\n2,\t1.5 b* 8\n end", separators=b",", comments=b"*")
    assert text.line_widths().tolist() == [3, 3, 1]
    ids, reals = text.rows(2, "ifx", "rows")
    assert (ids.tolist(), reals.tolist()) == ([[1], [2]], [[0.5], [1.5]])
    assert (text.word(), text.word()) == (b"end", b"")


def test_long_ragged_text(scanner):
    rng = random.Random(2)
    rows = [[rng.randrange(10**9) for _ in range(rng.randrange(9))] for _ in range(20_000)]
    text = cursor("".join(" ".join(map(str, row)) + "\n" for row in rows))
    assert text.line_widths().tolist() == [len(row) for row in rows if row]
    flat = [value for row in rows for value in row]
    count = len(flat) // 3
    integers, reals = text.rows(count, "ifx", "rows")
    assert integers[:, 0].tolist() == flat[: 3 * count : 3]
    assert reals[:, 0].tolist() == flat[1 : 3 * count : 3]


def test_integers_of_every_length(scanner):
    values = [int("9876543210987654321"[-length:]) % 2**63 for length in range(1, 20)]
    values += [10**length - step for length in range(19) for step in (0, 1)]
    assert cursor(" ".join(map(str, values))).integers(len(values), "ids").tolist() == values
    # The bytes next to the digits, in ASCII and past it.
    for token in ["12/", "12:", "1234567:", "12\xb1", "1\u0230"]:
        with pytest.raises(FormatError, match="found '1"):
            cursor(f"{token} 1 2 3 4 5").integers(1, "ids")


@pytest.mark.parametrize(
    ("separators", "comments", "gaps"),
    [(b"", b"", " \t\r\n"), (b",", b"*", [",", " ", ",\n", "* 1 x\n"]), (b",;", b"", ",; ")],
)
def test_threads_end_where_one_does(separators, comments, gaps):
    native = pytest.importorskip("meshcert._scan")
    rng, rows = random.Random(4), 70_000
    integers, reals = rng.sample(range(10**8), rows), [rng.random() for _ in range(rows)]
    tokens = [token for row in zip(integers, reals, "x" * rows, strict=True) for token in row]
    text = "".join(f"{token}{rng.choice(gaps)}" for token in tokens).encode()
    faults = [text.index(str(reals[row]).encode()) for row in (30_000, 60_000)]
    damaged = np.frombuffer(text, np.uint8).copy()
    damaged[faults] = ord("?")

    def scan(codes, count, threads):
        tables = np.zeros((count, 1), np.int64), np.zeros((count, 1))
        ending = native.scan(codes, 0, len(codes), separators, comments, b"ifx", *tables, threads)
        return ending, *(table[: ending[0] // 3, 0].tolist() for table in tables)

    whole = np.frombuffer(text, np.uint8)
    for codes, count in [(whole, rows), (whole, 41_234), (whole, rows + 1), (damaged, rows)]:
        assert scan(codes, count, 4) == scan(codes, count, 1)
    assert scan(whole, rows, 4)[1:] == (integers, reals)
    assert scan(damaged, rows, 4)[0] == (90_001, faults[0])


def test_counts_are_checked_before_allocating(scanner):
    with pytest.raises(FormatError, match="only 5 bytes are left"):
        cursor("1 2 3").integers(10**17, "ids")
    with pytest.raises(FormatError, match="cut short"):
        cursor("100 200").integers(3, "ids")
    with pytest.raises(FormatError, match="the section ends"):
        cursor("100 200 300", stop=7).integers(3, "ids")


@pytest.mark.parametrize("choices", [[4], [1, 2, 9], [3, 3, 3, 3, 40_000]])
def test_record_starts(choices):
    rng = np.random.default_rng(3)
    lengths = rng.choice(choices, 500_000 // int(np.mean(choices)))
    starts = np.cumsum(lengths) - lengths
    words = rng.integers(-3, 12, lengths.sum())
    words[starts] = lengths
    found, whole = record_starts(len(words), words.__getitem__)
    assert whole
    np.testing.assert_array_equal(found, starts)
    words[starts[20]] = 0
    found, whole = record_starts(len(words), words.__getitem__)
    assert (found[-1], whole) == (starts[20], False)


@pytest.mark.parametrize("ids", [[3, 4, 5], [5, 3, 4, 8], [10**15, -(2**63), 4, 2**63 - 1], []])
def test_numbering(ids):
    asked = [*ids, 0, 2, 6, 9, -(2**63), 2**63 - 1]
    numbering = Numbering(np.array(ids, np.int64))
    assert numbering.duplicate is None
    rows = numbering.rows(np.array(asked))
    assert rows.tolist() == [ids.index(id) if id in ids else -1 for id in asked]
    assert Numbering(np.array([*ids, 7, 7])).duplicate == 7
