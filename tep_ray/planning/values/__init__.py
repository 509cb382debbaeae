"""What each candidate would change in a stage, built or not.

A *change* is one more circuit, a second one on top of that, or one less; a project is put in or taken out.
Arrays are by `[change, candidate]`. `ratings` has the effect on the DC model, `linearisation` joins that with
the effect on the AC limits and stability cuts, and `linear_dispatch` is the resulting linear program.
"""

MORE, SECOND, LESS = range(3)
