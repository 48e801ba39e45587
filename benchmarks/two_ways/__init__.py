"""Says random studies in two ways, and demands the same numbers, warnings and reasons.

`draws` makes a study from its number, and `ways` says it in other words. `answers` asks Ergowave,
through public names only, so that any release can be tried. `comparison` lists what differs, but
for the `exemptions`. `trials` counts the outcomes.

A new feature is one function in `draws`, and a new way is one function in `ways`. Each has random
numbers of its own, so adding one changes nothing else that a number draws.
"""
