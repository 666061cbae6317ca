"""Networks of kinds that the library's generators lack, for checking that a method carries over to them.

`FAMILIES[name](seed, nodes=...)` gives a Dataset, `adjacency[target, source]`, and the keywords for
`dsfnet.infer` that an experimenter would know.
"""

from .delayed import delayed
from .genes import genes
from .oscillators import oscillators
from .saturating import saturating

FAMILIES = {"genes": genes, "delayed": delayed, "oscillators": oscillators, "saturating": saturating}
