"""Generality costs nothing: what a regime does not use leaves no trace in the program."""

import networkx as nx
import numpy as np

from rulesengine import Plan
from rulesengine.compiler.operations import ELEMENTWISE
from rulesengine.evaluator.regime import law_of, load_regime
from rulesengine.linker.binding import bind
from rulesengine.linker.linking import link
from rulesengine.linker.schedule import schedule
from rulesengine.plans.facts import facts_of


def compiled(regime, output="tax", periods=30, **keys):
    law = law_of(regime)
    plan = Plan(interest=0.05, first_year=2020, cash_flows=np.arange(1.0, periods + 1), **keys)
    program = link(law, bind(law, facts_of(plan)).shape, ((output, 0),))
    return program, schedule(program, frozenset({program.outputs[output].node}))


def balances(regime, periods=30):
    program, stages = compiled(regime, periods=periods)
    loops = [stage for stage in stages if stage.direction == "forward"]
    return sum(program.nodes[node].operation == "prev" for loop in loops for node in loop.nodes)


def test_an_unlimited_carry_forward_is_one_running_balance():
    assert balances(load_regime("standard", {"loss_refund": False})) == 1


def test_state_does_not_grow_with_the_plan():
    regime = load_regime("standard", {"loss_refund": False, "carry_forward_years": 5})
    assert balances(regime, 30) == balances(regime, 300)


def test_plans_that_differ_only_in_amounts_share_a_program():
    first, second = (compiled("de", assets=[{"cost": c, "life": 5}])[0] for c in (100, 999))
    assert first is second


def test_stages_are_the_strongly_connected_components_in_order():
    loan = {"amount": 9, "rate": 0.1, "term": 4, "repayment": "annuity"}
    program, stages = compiled("de", "npv", cash="reinvest", loans=[loan])
    position = {node: at for at, stage in enumerate(stages) for node in stage.nodes}
    graph = nx.DiGraph((each, node) for node in position for each in program.nodes[node].operands)
    assert {frozenset(s.nodes) for s in stages} == set(
        map(frozenset, nx.strongly_connected_components(graph))
    )
    assert all(position[operand] <= position[node] for operand, node in graph.edges)
    known = {*ELEMENTWISE, "constant", "input", "missing", "prev", "next", "irr"}
    assert {node.operation for node in program.nodes} <= known
