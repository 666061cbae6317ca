"""`auto` on far more nodes than samples, as in a sequenced time course.

The cross-products of all nodes would dwarf the data, and nearly all would go unused. So `learn` screens
each node's likely sources on the data itself, and `solve` poses an ordinary regression on those alone.
"""

from dsfnet.inference.genome.combining import combine
from dsfnet.inference.genome.learning import is_screened, learn
from dsfnet.inference.genome.solving import assemble, solve

__all__ = ["assemble", "combine", "is_screened", "learn", "solve"]
