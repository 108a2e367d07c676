"""A ctlars model and complex experiments in version 1. They must open in every release."""

import pickle
from pathlib import Path

from numpy.testing import assert_allclose

import pyctrex as px

STORED = (Path(__file__).parent / "complex_parts_v1.pickle").read_bytes()


def test_a_learner_continues():
    stored = pickle.loads(STORED)
    learners = stored["learner"], px.ctlars(stored["X"], stored["y"], num_dummies=3)
    assert len(learners[0].get_active_dummies()) == 1
    for learner in learners:
        learner.execute_clars_step(2)
    assert_allclose(*(learner.get_beta_history() for learner in learners), atol=1e-12)


def test_experiments_continue_and_know_their_origin():
    stored = pickle.loads(STORED)
    first = stored["experiments"]
    states = [learner.model for learner in first.ctlars_learner_lst]
    more = px.random_experiments(stored["X"], stored["y"], K=2, T_stop=2, lars_state_list=states)
    assert_allclose(more.phi_T_mat[:, 0], first.Phi)
    assert (more.method, more.GVS_type, more.lambda_2_lars) == ("trex+GVS", "IEN", 1)
