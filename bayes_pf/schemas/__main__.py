import sys

from bayes_pf.schemas import write

write(sys.argv[1:])
