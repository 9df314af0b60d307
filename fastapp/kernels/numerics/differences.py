"""Finite differences: where to probe, what the probes give, and how wide they are to be.

No share of a variable suits every function: the variable may be a date, and the values may have
four digits. So a `ladder` tries pairs of probes at several offsets. It leaps until the response is
about linear, and then goes rung by rung for as long as neighbouring slopes agree better. Their
last disagreement is the slope's error, be it from curvature or from the values' precision.
"""

from ..glue.ieee import math
from ..glue.jit import Array, Floats, Record, inline, inner, kernel
from ..glue.struct import records
from .placing import clip

NARROWING, WIDENING, FIRST_RUNG, CLIMBING, FOUND, FAILED = range(6)
QUICK_OFFSET = 1e-7  # of a magnitude: suits a single probe of values in double precision
LEAP, SHORT_LEAP, RUNG = 256.0, 16.0, 8.0  # a short one cannot skip the linear range of 3 digits
LINEAR = 0.3  # the most that the two probes' slopes may differ by, against their size
# A first pair that is so bent may straddle a kink. It does if one side alone is so much straighter.
CROOKED, STRAIGHTER = 1e-3, 0.1
PROGRESS = 0.5  # of the error: a rung that leaves more is the last
UNEVEN = 0.618  # mirrored probes would hide odd curvature, and often round alike
FINEST = 16 * 2.0**-52  # of x
# Of a slope: what two pairs usually give; what a polynomial in dates needs; what arithmetic leaves.
USUAL_ERROR, FINE_ERROR, LEAST_ERROR = 1e-9, 1e-13, 1e-14
MOST_PAIRS = 30
# The usual offset serves unless coarse values need so many times more, or x lies so many spans from
# zero, as a date does.
UNSUITABLE, FAR = 300.0, 2e3
SMALLEST = 1e-2  # of a scale: a variable that is smaller may be so by chance


@kernel(nogil=False)
def beside(x: float, low: float, high: float, offset: float) -> tuple[float, float]:
    """A place beside x, and its mirror image. Next to a bound both lie on one side."""
    h = min(offset, 0.25 * high - 0.25 * low)
    h = h if x + h <= high else -h
    return clip(x + h, low, high), clip(x - h if low <= x - h <= high else x + 2.0 * h, low, high)


@kernel(nogil=False)
def usual_offset(x: float, scale: float, width: float) -> float:
    """For a single probe, until a ladder has found better: a share of |x|, held near the scale.

    Far beyond its scale a variable has outrun it, unless it is held to a range of this width, as a
    date is. The offset then lies between the range and x's rounding.
    """
    size = max(clip(abs(x), SMALLEST * scale, scale), SMALLEST * abs(x))
    return QUICK_OFFSET * (math.sqrt(size) * math.sqrt(width) if width < size else size)


@inline
def parabola(first: float, second: float, a: float, b: float) -> tuple[float, float]:
    """The slope and the curvature, from the difference quotients at offsets a and b."""
    curvature = 2.0 * (first - second) / (a - b)
    return first - 0.5 * a * curvature, curvature


def new_ladders(count: int) -> Array:
    return records(
        count,
        phase=FOUND,
        pairs=0,
        offset=0.0,  # of the next pair
        widest=0.0,
        way=0.0,  # 1 or -1, if only that side is to be probed
        doubt=False,  # whether the next pair is to look for a kink
        factor=0.0,  # from one rung to the next
        # Of the slopes that stand:
        width=0.0,  # their offset
        bend=0.0,  # the difference of their two quotients, and their error, against their size
        error=0.0,
        span=0.0,  # how far the variable can move until they change by as much as they are
        noise=0.0,  # the length of the values' error
    )


@inner()
def start(ladder: Record, offset: float, widest: float) -> None:
    ladder.phase, ladder.pairs, ladder.way, ladder.doubt = NARROWING, 0, 0.0, False
    ladder.offset, ladder.widest, ladder.span = offset, widest, 0.0
    ladder.width, ladder.error, ladder.noise = 0.0, 1.0, 0.0


@inner()
def next_pair(ladder: Record, x: float, low: float, high: float) -> tuple[float, float]:
    if ladder.doubt:
        ladder.way = 1.0 if high - x >= x - low else -1.0
    offset = ladder.width if ladder.doubt else ladder.offset
    low, high = x if ladder.way > 0.0 else low, x if ladder.way < 0.0 else high
    h = min(max(offset, FINEST * abs(x)), ladder.widest, 0.5 * max(high - x, x - low))
    h = h if x + h <= high else -h
    other = x - UNEVEN * h
    return x + h, other if low <= other <= high else x + (1.0 - UNEVEN) * h


@inner()
def compare(
    centre: Floats, one: Floats, other: Floats, a: float, b: float, known: Floats
) -> tuple[float, float, float]:
    """The length of the slopes, of the quotients' difference, and of the slopes less `known`."""
    size, bend, change = 0.0, 0.0, 0.0
    for k in range(centre.size):
        first, second = (one[k] - centre[k]) / a, (other[k] - centre[k]) / b
        slope = parabola(first, second, a, b)[0]
        size += slope * slope
        bend += (first - second) ** 2
        change += (slope - known[k]) ** 2
    return math.sqrt(size), math.sqrt(bend), math.sqrt(change)


@inner()
def write_slopes(
    centre: Floats, one: Floats, other: Floats, a: float, b: float, out: Floats
) -> None:
    for k in range(centre.size):
        out[k] = parabola((one[k] - centre[k]) / a, (other[k] - centre[k]) / b, a, b)[0]


@inner()
def _leap(ladder: Record, h: float, size: float) -> None:
    """A crooked response is curvature or noise, so both ways are tried."""
    if ladder.phase == NARROWING and size != 0.0 and h < 2.0 * ladder.offset:
        ladder.offset = h / LEAP
    elif size < math.inf and h > 0.5 * ladder.offset:
        ladder.phase, ladder.offset = WIDENING, h * (SHORT_LEAP if size else LEAP)
    else:
        ladder.phase = FAILED


@inner()
def _climb(ladder: Record, h: float, size: float, bend: float, apart: float) -> bool:
    """These slopes are so far `apart` from those that stand. Returns whether they are better."""
    is_first, is_better = ladder.phase == FIRST_RUNG, apart < PROGRESS * ladder.error
    if bend >= LINEAR or 0.5 * ladder.width < h < 2.0 * ladder.width:  # held by a bound, say
        apart, is_better = math.inf, False
    if is_better or (is_first and apart < math.inf):
        noise = apart * size * min(h, ladder.width)  # far out, values may be larger and coarser
        ladder.error, ladder.noise = apart, noise if is_first else min(noise, ladder.noise)
    # Curvature bends a narrower pair less by a rung. What is left is noise, which parts slopes too.
    is_better &= ladder.factor > 1.0 or not bend > max(2.0 / RUNG * ladder.bend, apart)
    if is_first:  # Curvature grows with the offset, and parts slopes by about its square.
        is_noise = bend < ladder.bend or 2.0 * bend * bend < apart < 0.1 * bend
        is_better = is_noise and apart < math.inf
        ladder.factor = RUNG if is_better else 1.0 / RUNG
    ladder.phase = CLIMBING if is_better or is_first else FOUND
    return is_better


@inner()
def judge(ladder: Record, h: float, size: float, bend: float, change: float, enough: float) -> bool:
    """Take a pair at offset h, as `compare` has it. Returns whether its slopes are now to stand.

    An error below `enough` ends the ladder.
    """
    ladder.pairs += 1
    bend, apart = (bend / size, change / size) if 0.0 < size < math.inf else (math.inf, math.inf)
    if ladder.doubt:
        ladder.doubt = False
        if not bend < min(STRAIGHTER * ladder.bend, LINEAR):
            ladder.way = 0.0
            return False
        ladder.phase = NARROWING
    ladder.doubt = ladder.pairs == 1 and not ladder.way and CROOKED < bend < math.inf
    if ladder.phase >= FIRST_RUNG:
        stands = _climb(ladder, h, size, bend, apart)
    elif bend < LINEAR:
        stands, ladder.phase, ladder.factor, ladder.error = True, FIRST_RUNG, RUNG, bend
    else:
        stands = size < math.inf
        _leap(ladder, h, size)
    if stands:
        ladder.width, ladder.bend = h, bend
    if bend < LINEAR:  # noise bends a narrow pair too, so the longest span is the true one
        ladder.span = max(ladder.span, h / bend)
    if ladder.phase in (FIRST_RUNG, CLIMBING):
        ladder.offset, ladder.error = ladder.width * ladder.factor, max(ladder.error, LEAST_ERROR)
        is_over = ladder.pairs == MOST_PAIRS or (ladder.phase == CLIMBING and ladder.error < enough)
        ladder.phase = FOUND if is_over else ladder.phase
    elif ladder.pairs == MOST_PAIRS:
        ladder.phase = FAILED if ladder.phase < FIRST_RUNG else FOUND
    return stands


@inner()
def single_offset(ladder: Record) -> float:
    """That which suits one probe alone, whose error grows with the offset and not its square."""
    return ladder.width * math.sqrt(math.sqrt(ladder.error))
