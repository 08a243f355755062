"""The condition for a point symmetry by SymPy's own derivatives, written apart from the product's.

It uses the characteristic Q = η − Σ ξ u_x: a field is a symmetry if the linearised equation,
applied to Q, vanishes on solutions. The product prolongs the field by a recursion instead.
"""

import numpy as np
import sympy


def is_symmetry(equations, leads, functions, field):
    """`leads` are the derivatives that the equations are solved for; `field` is (ξ…, η…)."""
    variables = functions[0].args
    graph = {sympy.Symbol(f.name): f for f in functions}
    rates = [sympy.sympify(component).subs(graph) for component in field]
    xi, eta = rates[: len(variables)], rates[len(variables) :]
    e = sympy.Symbol("e")
    varied = {
        f: f + e * (own - sum(speed * f.diff(x) for speed, x in zip(xi, variables, strict=True)))
        for f, own in zip(functions, eta, strict=True)
    }
    solved = sympy.solve(equations, leads, dict=True)[0]
    for equation in equations:
        left = equation.subs(varied, simultaneous=True).doit().diff(e).subs(e, 0)
        if abs(_at_a_random_jet(_on_solutions(left, solved), functions)) > 1e-8:
            return False
    return True


def _on_solutions(expression, solved):
    """With each derivative of a lead replaced by that of its solution."""
    for _ in range(20):
        replaced = {}
        for derivative in expression.atoms(sympy.Derivative):
            for lead, value in solved.items():
                rest = list(derivative.variables)
                if derivative.expr == lead.expr and all(
                    rest.count(x) >= lead.variables.count(x) for x in rest + list(lead.variables)
                ):
                    for x in lead.variables:
                        rest.remove(x)
                    replaced[derivative] = value.diff(*rest) if rest else value
        if not replaced:
            break
        expression = expression.xreplace(replaced)
    return expression


def _at_a_random_jet(expression, functions):
    rng = np.random.default_rng(0)
    atoms = [*sorted(expression.atoms(sympy.Derivative), key=str), *functions, *functions[0].args]
    return complex(
        expression.xreplace({atom: sympy.Float(rng.uniform(0.5, 1.5)) for atom in atoms})
    )
