"""What may be wrong with the way in which a study gives a solver its inputs."""

from collections.abc import Iterator, Mapping

from bayes_pf.catalogue import ResultWarning, Warn
from bayes_pf.errors import InputError, listed
from bayes_pf.solver import dakota
from bayes_pf.solver.program import Program
from bayes_pf.study.input_keys import Input


def about_program(program: Program, inputs: Mapping[str, Input]) -> Iterator[ResultWarning]:
    if program.keys.protocol:
        families = {
            name: inputs[name].family_label.replace("stats.", "")
            for name in program.names
            if name in inputs
        }
        sorted_names = dakota.in_its_order(families)
        if sorted_names != [name for name in program.names if name in sorted_names]:
            yield Warn.DAKOTA_ORDER(ours=listed(program.names, 20), its=listed(sorted_names, 20))
    try:
        misplaced = program.misplaced_fields()
    except InputError:  # the templates need not be here for an analysis; `simulate` checks them
        return
    if misplaced:
        yield Warn.SHIFTED_FIELDS(
            place=misplaced[0].place,
            names=listed(dict.fromkeys(f"'{field.name}'" for field in misplaced)),
        )
