"""import-linter holds the layers. This holds that no module leads back to itself within one."""

from graphlib import TopologicalSorter

import grimp


def test_no_import_is_part_of_a_cycle_even_inside_a_function():
    graph = grimp.build_graph("tlmau", "tlmau_asn1", "tlmau_store", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # A CycleError names the modules.
    assert order.index("tlmau_store.postgresql.link") < order.index("tlmau_store.opening")
