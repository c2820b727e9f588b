"""Ways to look into the tables that worksheet functions return."""


def named(rows):
    """Name and value rows as a dictionary."""
    return {row[0]: row[1] for row in rows[1:]}


def column(rows, heading):
    position = rows[0].index(heading)
    return [row[position] for row in rows[1:]]


def assert_simulated(stats, expected, *, most_error, expected_error=0.0):
    """The price is within 4 combined standard errors, and its own is at most `most_error`."""
    stats = named(stats)
    price, error = stats["Price"], stats["Standard error"]
    assert error <= most_error, stats
    assert abs(price - expected) <= 4 * (error**2 + expected_error**2) ** 0.5, (expected, stats)
