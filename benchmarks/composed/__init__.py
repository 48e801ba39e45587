"""Random studies whose every part is drawn by itself, and truths that use no code of Ergowave.

`studies` draws them, and `truths` says what each one's answer is. A new feature joins as one more
part of a `Drawn` study, and so meets all the others.
"""
