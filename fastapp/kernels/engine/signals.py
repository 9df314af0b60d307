"""The cells of `signals`, an array that the loop, its threads and Python share."""

LINE = 16  # cells that keep two writers off each other's cache lines

PAUSE = 0  # once raised, no further evaluation begins
PAUSE_AT = 1  # a time on the clock, or 0: a short run raises PAUSE itself, and needs no alarm
THREADS = 2
SHARE_FROM = 3  # the smallest batch worth sharing
RETURNED, ASKED, WHICH = 4, 5, 6  # a function gave so many values for so many points
CHEAP = 7  # whether evaluating is so cheap that the method's jobs are worth sharing too
ONLY_READS = 8  # whether the objective is known to leave its point as it is

EPOCH = LINE  # counts the shared batches
BY_PARTS = LINE + 1  # whether that batch is shared by the ledger's parts, or in equal runs of rows
HEAD_START = LINE + 2  # rows by which the leader's run is the longer
DISMISSED = -1  # the epoch that ends the helpers
CLAIMED, FINISHED, STRIDE = 2 * LINE, 3 * LINE, 2 * LINE  # the last epoch of each share
# The array ends with a line for each part, which holds the last epoch in which it was taken.
