"""The import-linter contract on the families under `tasks/`. It reads the registry, so a new family needs no entry."""

from importlinter import Contract, ContractCheck, fields, output

from motionmem.tasks.registry import FAMILIES


class FamiliesContract(Contract):
    """Only a family's own modules import it, apart from those of a family that `builds_on` it."""

    builds_on = fields.SetField(subfield=fields.StringField())

    def check(self, graph, verbose):
        def family(module):
            return next((each for each in FAMILIES if f"{module}.".startswith(f"motionmem.tasks.{each}.")), None)

        broken = [
            f"{importer} -> {module}"
            for module in filter(family, graph.modules)
            for importer in graph.find_modules_that_directly_import(module)
            if family(importer) != family(module) and f"{family(importer)} -> {family(module)}" not in self.builds_on
        ]
        return ContractCheck(kept=not broken, metadata={"broken": sorted(broken)})

    def render_broken_contract(self, check):
        for line in check.metadata["broken"]:
            output.print_error(line)
