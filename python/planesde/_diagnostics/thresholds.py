"""The tuning constants of the judgements of accuracy, and of the multilevel estimators.

Each has its reason, and the trial that set it. "The calibration" is `make calibrate`: a constant
that cites it was chosen by its reason, and then met the targets there. None is proved.
"""

# Sizes that all the judgements share.

# A change below this share of a number is rounding. Sums over 4096² cells lose about four digits.
ROUNDING = 1e-12

# A number is not noise if it exceeds so many standard errors. Chance does that once in 370 times.
SIGNIFICANT = 3

# A pilot has so many paths, and so does the smallest set of a multilevel estimate. They give a
# variance to within a fifth, which is enough to tell a factor of VARIANCE_GROWTH.
PILOT_PATHS = 64

# So many cells take a few milliseconds, as long as it takes to set up a run. They count as free.
PILOT_WORK = 1 << 21

# So many cells take about a second. No more is spent on a doubt alone, and a run that goes on for
# longer gets a forecast. On 32² they are 80,000 paths, which meet an event of the chance 1e-4.
LONG_WORK = 1 << 27

# Whether the law of f has settled on a grid.

# Its variance may grow by this factor on the next grid. For a ruin probability on grids that step
# over the event it grew about tenfold. Two pilots of one Gaussian law exceed it once in 10⁵ times.
VARIANCE_GROWTH = 3

# Its size may be so many times that on the next grid. The unstable grids of x - x³ and of -400x
# exceed that by 10³ and more. Differences that grow are likewise taken for so many times their
# size.
SIZE_CHANGE = 30

# So many samples on each side are left out of that variance, and so many states of a pilot may be
# stiff without harm. An event that one grid misses is met more often on the next 1 time in 30.
OUTLIERS = 4

# The extrapolation.

# These are the rows (prior, p, q, κ, r, ε) of `Expansion`. Of 112 candidates, the EM algorithm
# chose the mixture that best predicted the limits of 300 sequences with known answers. Those came
# from smooth drifts, steps in the data and in the drift, roots, maxima and Euler's scheme. The
# order ¼ was then cut from 0.04 to 0.005, since it sent a clean order ½ to grids of 2048² cells.
# The row with ε = 1 was added for errors that change sign, as for the law of an occupation time.
EXPANSIONS = (
    (0.2, 2, 4, 0.3, 5, 0.03),
    (0.06, 2, 4, 0.3, 5, 0.3),
    (0.27, 2, 3, 0.3, 2, 0.03),
    (0.05, 2, 3, 1, 2, 0.3),
    (0.06, 1.5, 2, 1, 1.5, 0.03),
    (0.07, 1.5, 2, 3, 3, 0.03),
    (0.07, 1.5, 2, 3, 1.5, 0.3),
    (0.07, 1, 2, 0.3, 3, 0.03),
    (0.03, 1, 2, 1, 1, 1),
    (0.08, 0.5, 1, 0.3, 1.5, 0.03),
    (0.03, 0.5, 1, 1, 1.5, 0.3),
    (0.01, 0.5, 2, 1, 3, 0.3),
    (0.02, 0.5, 2, 3, 3, 0.03),
    (0.005, 0.5, 2, 3, 0.5, 0.03),
    (0.005, 0.25, 0.5, 0.3, 0.25, 0.03),
)

# A difference shows as much of an amplitude as exceeds so many standard errors. The mixture above
# was fitted with this value.
SHOWN = 2

# It reads at most so many differences. With six, the coarsest lie where two terms do not describe
# the error, and the bars for a slow error under a fast one failed 50% of the time, against under
# 12%.
MOST_DIFFERENCES = 4

# Tails and rare events. The trials were 400 samples each of 256 and of 8,192 values, independent
# and stratified, of powers, exponentials, payoffs and indicators of a Gaussian, and of Pareto's
# laws.

# Hill's index may exceed Hosking and Wallis's by this, which is about the noise in the latter. With
# 0.4 a rare payoff got a warning 1 time in 6, and with 0.2 Sobol replicates of exp 2W covered 88%
# of the time in place of 94%.
INDEX_MARGIN = 0.3

# So many events may have been missed; this is the "rule of three". With 2, Sobol replicates of exp
# W were covered 88% of the time, and with 3 it is 92%.
UNSEEN = 3

# A fixed grid warns if what is unseen exceeds so many standard errors, as it does for an indicator
# with under 4 events, and also the second share of the estimate. Less is merely counted in the
# error bar. With 0.1, a density of -sign x from 2,048 paths warned in its flanks.
HANDFUL = 1.5
NOTABLE = 0.2

# Fewer paths than this show no tail, and Student's interval already says that little is known.
MANY_PATHS = 200

# A tail of the index 1 has no mean, and Hill's estimate of it has the noise 0.18. exp(2W), which
# has a mean that can be found, shows 0.6.
HEAVY = 0.9

# A pilot must reach so many standard deviations to show that a reduction has a tail on that side.
# 64 Gaussian samples do so 5 times in 6, and a sum of squares does not on its short side.
LONG_TAIL = 1.9

# The check of a fixed grid.

# It may take this share of the estimate's work, by the costs in grid_error.py. Those are rough, and
# with this value the time is about a quarter more; bench/questions.py measures it.
CHECK_SHARE = 0.22

# An error that is surely above this share of the estimate gets a warning. It is just under a half,
# so that an estimate of twice the truth gets one.
MOSTLY = 0.45

# Stability.

# A level is used up to this share of its limit of stability. At the limit the scheme's error is as
# large as the solution, and follows no order. The calibration's stiff drifts are met with it.
STABLE = 0.5

# The drift's slope is taken at so many values of the data, and as many of the solution. That sees a
# stiff region that holds a quarter of the paths. One in the coordinates gets the square of it.
STATES = 16

# For b = -Lx the solution is x0 J₀(2 √(L s t)). At L s t = 16 it has made about one whole swing,
# and before that Euler's growth is just the ordinary error of a coarse grid.
OSCILLATING = 16

# Features between the nodes.

# A function is probed at 1 to 32 times so many points on a line, by what may be missed, and a
# callback at an eighth as many. That takes about a millisecond. The thinnest feature that is found
# covers 1/2000 of the domain, and in the data of `multilevel` 1/60,000.
PROBES = 2048

# The nodes may miss this share of a function's variation. That passes a sine with four nodes a
# period, which they miss by a fifth, and stops one with three.
RESOLVED = 0.3

# This share of a solution's size does no harm that is worth a warning: it is the standard error of
# 2,500 paths. It bounds what nodes may miss, an odd-even mode, and the share of paths that may
# carry all the weight.
HARMLESS = 0.02

# `multilevel` may miss data below this share of the noise, which is about its tightest usual tol.
# The error of an entry that is so much smaller than the others gets no warning.
NEGLIGIBLE = 1e-4

# The nodes may miss a damping whose integral is below this. It changes the solution by that share.
WEAK_DAMPING = 0.003

# The multilevel estimators. The work that is quoted is for E X² under -sign x at tol = 5e-4, over
# six seeds, beside that with the values here.

# A run begins with so many levels. Of the sequences above, maxima were missed 1 time in 10 on three
# levels, and 1 time in 100 on four. The coarse set of adaptive.py is laid out for just four.
FIRST_LEVELS = 4

# More Sobol replicates would give a steadier standard error, and fewer more even points in each.
# With 16 it is known to a fifth, and the calibration's intervals cover.
REPLICATES = 16

# The replicates' own spread decides when to stop, so it tends to be caught low. Intervals therefore
# count only half of them, and then cover as the calibration shows.
DEGREES_OF_FREEDOM = 7

# A path's Sobol point takes about as long as so many cells. It only keeps the allocation from
# taking the coarsest grids for free.
PATH_OVERHEAD = 100

# A stage aims at this share of tol², so that it is likely to be the last. 0.6 took 16% more work,
# and 0.95 took 7% less in more stages.
AIM = 0.8

# A squared bias above this share of tol² calls for a finer level. This is Giles's even split. 0.3
# took the same work, and 0.7 took 12% more.
BIAS_SHARE = 0.5

# A set grows by at least the first factor, so that stages are few, and by at most the second, since
# its variance may be poorly known. With 4 it took 11% more work, and with 16 it took 8% less.
LEAST_GROWTH = 1.1
MOST_GROWTH = 8

# With Sobol points the variance falls faster than 1 / N, so a set grows by this power of the factor
# that 1 / N would ask for. 1 took 21% more work, and 0.6 took 7% less in two more stages.
GROWTH_EXPONENT = 0.8

# A coarse set is drawn if it brings the work below this share. The variances that say so are known
# to a third, so a smaller gain may be none. With no coarse set the work is 3.4 times as much.
WORTHWHILE = 0.6

# The control variate's coefficient is at most this, since a small set that has missed a heavy tail
# looks better than it is. 0 took 6% more work, and 1 saved none.
LARGEST_COEFFICIENT = 0.6
