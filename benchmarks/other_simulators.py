"""Five seconds of a 39-bus case in other open simulators, with a fault of 50 ms at bus 1.

python -m benchmarks.other_simulators

The case is the one that comes with TOPS: ten machines of the sixth order, and no wind farm or link. The times
are those of the stepping alone.
"""

import contextlib
import io
import tempfile
import time

import numpy as np

FAULT_S, FAULT_PU, END_S = (0.1, 0.15), 0.01, 5
VOLTS = 345e3  # of every bus, in DPsim
DPSIM_STEPS_S = (1 / 40, 0.01, 0.005)


def tops_model():
    from tops import dynamic
    from tops.ps_models import ieee39

    with contextlib.redirect_stdout(io.StringIO()):
        model = dynamic.PowerSystemModel(model=ieee39.load())
        model.init_dyn_sim()
    return model


def tops_s():
    """With exciters, governors and stabilisers. It is explicit, so at its usual step of 5 ms."""
    from tops import solvers

    model = tops_model()
    solver = solvers.ModifiedEulerDAE(
        model.state_derivatives, model.solve_algebraic, 0, model.x_0.copy(), END_S, max_step=5e-3
    )
    started = time.perf_counter()
    while solver.t < END_S - 1e-9:
        model.y_bus_red_mod[0, 0] = -1j / FAULT_PU * (FAULT_S[0] <= solver.t < FAULT_S[1])
        solver.step()
    assert np.isfinite(solver.x).all()
    return time.perf_counter() - started


def dpsim_network(model, nodes):
    """The admittance matrix as lines, and what is left of its diagonal as loads of constant impedance."""
    import dpsimpy

    va, omega, parts = model.s_n * 1e6, 2 * np.pi * model.f_n, []
    for i, j in np.argwhere(np.triu(model.y_bus_lf, 1)):
        ohm = -(VOLTS**2) / va / model.y_bus_lf[i, j]
        parts.append(line := dpsimpy.sp.ph1.PiLine(f"line {i} {j}"))
        line.set_parameters(max(ohm.real, 1e-6), ohm.imag / omega, 1e-15, 1e-15)
        line.connect([nodes[i], nodes[j]])
    drawn = -model.v_0 * np.conj(model.y_bus_lf @ model.v_0) * va
    [output] = model.load_flow_soln.values()
    drawn[model.gen["GEN"].bus_idx["terminal"]] += output * 1e6
    for i, power in enumerate(drawn / np.abs(model.v_0) ** 2 + np.conj(model.y_bus_lf.sum(axis=1)) * va):
        parts.append(load := dpsimpy.sp.ph1.Load(f"load {i}"))
        load.set_parameters(power.real, power.imag, VOLTS)
        load.connect([nodes[i]])
    return parts


def dpsim_machines(model, nodes):
    import dpsimpy

    data, [output], machines = model.gen["GEN"], model.load_flow_soln.values(), []
    names = (
        "X_d",
        "X_q",
        "X_l",
        "X_d_t",
        "X_q_t",
        "T_d0_t",
        "T_q0_t",
        "X_d_st",
        "X_q_st",
        "T_d0_st",
        "T_q0_st",
    )
    for row, bus, mva in zip(data.par, data.bus_idx["terminal"], output, strict=True):
        machines.append(machine := dpsimpy.sp.ph1.SynchronGenerator6bOrderVBR(str(row["name"])))
        machine.set_operational_parameters_per_unit(
            row["S_n"] * 1e6, VOLTS, model.f_n, row["H"], *(row[name] for name in names)
        )
        machine.set_initial_values(mva * 1e6, mva.real * 1e6, model.v_0[bus] * VOLTS)
        machine.connect([nodes[bus]])
    return machines


def dpsim_run(step_s):
    """The seconds, and the machines' speeds every 0.1 s. They have no controls, which favours DPsim."""
    import dpsimpy

    model = tops_model()
    nodes = [dpsimpy.sp.SimNode(f"bus {i}", dpsimpy.PhaseType.Single) for i in range(model.n_bus)]
    for node, voltage in zip(nodes, model.v_0, strict=True):
        node.set_initial_voltage(voltage * VOLTS)
    machines, fault = dpsim_machines(model, nodes), dpsimpy.sp.ph1.Switch("fault")
    fault.set_parameters(1e12, FAULT_PU * VOLTS**2 / (model.s_n * 1e6))
    fault.connect([nodes[0], dpsimpy.sp.SimNode.gnd])
    with tempfile.TemporaryDirectory() as folder:
        dpsimpy.Logger.set_log_dir(folder)
        run, parts = dpsimpy.Simulation("fault", dpsimpy.LogLevel.off), dpsim_network(model, nodes)
        run.set_system(dpsimpy.SystemTopology(model.f_n, nodes, [*parts, *machines, fault]))
        run.set_domain(dpsimpy.Domain.SP)
        run.set_time_step(step_s)
        run.set_final_time(END_S)
        run.do_system_matrix_recomputation(True)
        for time_s, closed in zip(FAULT_S, (True, False), strict=True):
            run.add_event(dpsimpy.event.SwitchEvent(time_s - step_s / 2, fault, closed))
        run.start()
        seconds, speeds = 0.0, []
        for _ in range(10 * END_S):
            started = time.perf_counter()
            for _ in range(round(0.1 / step_s)):
                run.next()
            seconds += time.perf_counter() - started
            speeds.append([machine.attr("w_r").get() - 1 for machine in machines])
        run.stop()
    return seconds, np.array(speeds)


def measure(repeats=3):
    print(f"TOPS: {min(tops_s() for _ in range(repeats)):.2f} s a simulation.")
    _, exact = dpsim_run(1e-3)
    assert np.abs(exact[0]).max() < 0.01 * np.abs(exact).max(), "DPsim does not start at rest"
    print(f"At a step of 1 ms, speeds in DPsim deviate by up to {np.abs(exact).max():.1e} per unit.")
    for step_s in DPSIM_STEPS_S:
        seconds, speeds = min((dpsim_run(step_s) for _ in range(repeats)), key=lambda run: run[0])
        error = np.abs(speeds - exact).max() / np.abs(exact).max()
        print(f"DPsim at {1e3 * step_s:g} ms: {1e3 * seconds:.0f} ms; speeds are {error:.1%} off.")


if __name__ == "__main__":
    measure()
