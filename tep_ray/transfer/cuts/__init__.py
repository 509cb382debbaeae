"""`ttc.method: cuts`: the cheapest dispatch that simulation finds secure, by cutting planes.

`search` is the loop and `master` its linear program. `line_search` finds where a path of dispatches crosses
the security boundary, `normals` the boundary's gradient there, and `separation` makes a cut of the two.
`restoration` finds a first feasible dispatch, and `solve` puts it all together for one hour.
"""
