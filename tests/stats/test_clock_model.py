import numpy as np
import pytest

from tests.support.clocks import DAY, Clock
from tricorn.stats.timescale import clock_model as model
from tricorn.stats.timescale.noise_fit import fitted_noise, third_differences

FREE = np.array([False])


def test_the_noise_of_two_steps_is_that_of_one_twice_as_long():
    levels, is_reference = np.array([[1.0, 0, 2, 3, 4], [1, 5, 0, 0, 0]]), np.array([False, True])
    (short, long), step = (
        model.process_noise((7.0, 14.0), levels, np.array([0.1, 0])),
        model.transitions((7.0,), is_reference)[0],
    )
    assert step @ short @ step.swapaxes(1, 2) + short == pytest.approx(long, rel=1e-7)


@pytest.mark.parametrize("tau", [3, 30, 300, 3000])
def test_the_markov_states_make_a_flat_flicker_floor(tau):
    levels, spans = np.array([[0.0, 0, 0, 1, 0]]), (float(tau),)
    step, noise = model.transitions(spans, FREE)[0, 0], model.process_noise(spans, levels, np.zeros(1))[0, 0]
    start, phase = np.diag([0, 0, 0, *[model.MARKOV_VARIANCE] * 4]), np.eye(7)[0]
    of_start, of_first = phase @ (step @ step - 2 * step + np.eye(7)), phase @ (step - 2 * np.eye(7))
    variance = of_start @ start @ of_start + of_first @ noise @ of_first + noise[0, 0]
    assert variance / (2 * tau**2) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize(("readings", "gaps"), [(1, 0.0), (1, 0.15), (20, 0.0)])
def test_unequal_clocks_get_their_own_white_noise(readings, gaps):
    rng, sizes = np.random.default_rng(readings), np.array([1e-13, 1.5e-13, 2e-13, 3e-13])
    phases = np.array([Clock(0.0, size).phase(4000 * readings, 300 / readings, rng) for size in sizes])
    phases = phases.reshape(4, -1, readings).mean(2) + 1e-6 * rng.standard_normal(4000)
    phases[rng.random(phases.shape) < gaps] = np.nan
    terms = third_differences(phases, np.zeros(phases.shape, int))
    fit = fitted_noise(terms, np.full((4, 5), np.nan), model.noises_of(FREE.repeat(4)), np.inf, readings)
    at_an_hour = fit.levels @ model.allan_basis(np.array([12.0]))[0] / 300**2
    assert np.sqrt(at_an_hour * DAY / 24) == pytest.approx(sizes, rel=0.12, abs=0)
    assert np.abs(fit.scores).max() < 4
