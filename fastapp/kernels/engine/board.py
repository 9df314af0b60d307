"""The cells of `board`, an array through which the loop, its threads and Python signal."""

LINE = 16  # cells that keep two writers off each other's cache lines

PAUSE = 0  # once raised, no further evaluation begins
PAUSE_AT = 1  # a time on the clock, or 0: a short run raises PAUSE itself, and needs no alarm
THREADS = 2
SHARE_FROM = 3  # the smallest batch worth sharing
RETURNED, ASKED, WHICH = 4, 5, 6  # a function gave so many values for so many points

EPOCH = LINE  # counts the times that work was shared
JOBS = LINE + 1  # how many of the method's jobs that work is; 0 for the rows of the batch
DISMISSED = -1  # the epoch that ends the helpers
CLAIMED, FINISHED, STRIDE = 2 * LINE, 3 * LINE, 2 * LINE  # the last epoch of each share
MOST_JOBS = 256  # each has a line at the end of the board, for the last epoch in which it was taken
