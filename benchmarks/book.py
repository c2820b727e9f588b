"""Books and single cells beside QuantLib, from the table to the prices."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import QuantLib as ql

from benchmarks.deals import CURVE, TODAY, VOL, VOLS, plain_book
from benchmarks.harness import Row, best_times
from xlcap import udfs

DEALS, SAMPLED_DEALS = 10_000, 300


class Peer:
    """QuantLib's curve, index and engine are built once, as a careful user would."""

    def __init__(self) -> None:
        ql.Settings.instance().evaluationDate = ql.Date.from_date(TODAY)
        self._curve = ql.RelinkableYieldTermStructureHandle()
        self.move(0, 0.0)
        self._index, self._calendar, self._tenors = (
            ql.Euribor3M(self._curve),
            ql.TARGET(),
            (ql.Period("10Y"), ql.Period("3M")),
        )
        self._engine = ql.BachelierCapFloorEngine(self._curve, ql.QuoteHandle(ql.SimpleQuote(VOL)))

    def move(self, node: int, shift: float) -> None:
        zeros = [zero + shift * (at == node) for at, (_, zero) in enumerate(CURVE[1:])]
        self._curve.linkTo(ql.ZeroCurve([ql.Date(int(date)) for date, _ in CURVE[1:]], zeros, ql.Actual365Fixed()))

    def cap(self, row: list[Any]) -> Any:
        start, rules = (
            ql.Date(int(row[2])),
            (ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Backward, False),
        )
        schedule = ql.Schedule(start, start + self._tenors[0], self._tenors[1], self._calendar, *rules)
        cap = ql.Cap(ql.IborLeg([row[4]], schedule, self._index), [row[5]])
        cap.setPricingEngine(self._engine)
        return cap

    def ladder(self, caps: list[Any], shift: float = 1e-8) -> list[float]:
        """One bump a node, the least that will do."""
        self.move(0, 0.0)
        base, ladder = sum(cap.NPV() for cap in caps), []
        for node in range(len(CURVE) - 1):
            self.move(node, shift)
            ladder.append(1e-4 / shift * (sum(cap.NPV() for cap in caps) - base))
        self.move(0, 0.0)
        return ladder


def rows() -> Iterator[Row]:
    book, market, peer = plain_book(DEALS), (TODAY, CURVE, VOLS), Peer()
    some, values = book[1 : SAMPLED_DEALS + 1], [peer.cap(row).NPV() for row in book[1:]]
    np.testing.assert_allclose([row[1] for row in udfs.CAP_BOOK(book, *market)[1:]], values, rtol=0, atol=1e-3)

    def build_and_price() -> None:
        for row in some:
            peer.cap(row).NPV()

    ours, theirs = best_times(lambda: udfs.CAP_BOOK(book, *market), build_and_price, repeats=9)
    yield Row("10,000-deal book", ours, "QuantLib, build and price, scaled", theirs * DEALS / len(some), 10, 25)

    caps, ladder = [peer.cap(row) for row in some], (*market, None, None, None, "output=delta_ladder")
    central = np.add(peer.ladder(caps), peer.ladder(caps, -1e-8)) / 2
    np.testing.assert_allclose([row[3] for row in udfs.CAP_BOOK([book[0], *some], *ladder)[1:]], central, 1e-6, 0.5)
    ours, theirs = best_times(lambda: udfs.CAP_BOOK(book, *ladder), lambda: peer.ladder(caps), repeats=9)
    scaled = theirs * DEALS / len(some)
    yield Row("That book's delta ladder, 21 nodes", ours, "QuantLib, bump and reprice, scaled", scaled, 50, 200)

    cells = [[list(pair) for pair in zip(book[0], row, strict=True)] for row in book[1:]]
    fresh = iter(cells)
    times = best_times(
        lambda: [udfs.CAP_PRICE(deal, *market) for deal in itertools.islice(fresh, len(some))],
        build_and_price,
        repeats=15,
        keep_ranges=True,
    )
    assert abs(udfs.CAP_PRICE(cells[0], *market) - values[0]) < 1e-3
    ours, theirs = np.divide(times, len(some))
    yield Row("One CAP_PRICE cell, new deal, known market", ours, "QuantLib, build and price", theirs, 1, 3)
