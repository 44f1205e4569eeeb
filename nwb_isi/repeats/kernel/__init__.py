"""The exact search for repeats, on plain arrays. `repeats.plan` calls it through `search`.

The task is to find the peaks of Pearson's r between each *template* and the *window* of equal
length that starts at each *lag* of a trace. Nearly all r are far below the threshold. The search
rules those out by cheap upper bounds, and computes r itself only where a repeat could be, so its
answer is that of the definition. docs/repeat-search.md derives the bounds.

Everything is counted in samples, and a *blank* is a sample that is NaN, such as those of a spike.
In the order of the work, the files are:

- `search` leads it: it takes a batch of templates at a time, and deals the lags out to threads.
- `blocks` defines a short summary of a template or window, made of the means of its blocks. The
  product of two summaries is an upper bound on r. Each *level* of blocks is finer than the last.
- `centring` scales segments of a trace to zero mean and unit *energy* (sum of squares).
- `templates` centres a batch of templates and summarises them.
- `tiles` cuts the lags into *tiles*, each with running totals from which any of its windows can be
  summarised quickly.
- `screening` applies the bounds, first to *groups* of 32 lags and then to single lags. The lags
  that remain are the *candidates*.
- `blanks` widens the bounds for what blanks may hide.
- `fourier` finds the candidates by FFT instead, where the bounds rule out too little.
- `selection` takes the peaks among the candidates from the highest down. These are the repeats.
- `pearson` computes r at one lag, for `selection`.
- `vectors` lets the compiled loops work on 32 values at once. It holds no science.

Compiled loops allocate nothing, which makes them quick to compile. Their callers pass in the arrays
for results and for scratch work, and that is why their lists of arguments are long.
"""
