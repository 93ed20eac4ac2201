"""Published costs of the p-hub median benchmarks."""

# Ernst and Krishnamoorthy's Australia Post instances: the optimum for each number of nodes, at p = 2, 3, 4 and 5.
_AP = {
    10: (167493.06, 136008.13, 112396.07, 91105.37),
    20: (172816.69, 151533.08, 135624.88, 123130.09),
    25: (175541.98, 155256.32, 139197.17, 123574.29),
    40: (177471.67, 158830.54, 143968.88, 134264.97),
    50: (178484.29, 158569.93, 143378.05, 132366.95),
}
AP_OPTIMA = {(f"AP{n}", p): cost for n, costs in _AP.items() for p, cost in enumerate(costs, 2)}

# The hub paper's instances: the cost in its Table 2, and the best one known.
CREADA = {
    "Creada3_10": (9.4373, 9.437310),
    "Creada3_20": (33.6638, 33.663803),
    "Creada3_30": (70.4836, 70.264997),
    "Creada3_40": (120.0516, 119.135085),
    "Creada3_50": (179.2856, 178.965715),
    "Creada10_100": (773.9002, 773.083332),
    "Creada10_200": (2847.7467, 2845.385312),
    "Creada10_300": (None, 6360.583131),
}
