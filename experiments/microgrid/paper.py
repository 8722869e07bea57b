"""The microgrid paper's study: 1925 modules under its three operating criteria."""

from collections.abc import Sequence
from typing import Any

from bessgym.envs.advance import begin
from bessgym.envs.simulate import simulate
from bessgym.experiments.finding import Finding
from bessgym.policies.microgrid.rules import DEPTHS, depth_action, last_island_hours, play_year
from bessgym.site.site import Site
from bessgym.storage.laws import LinearCycling
from bessgym.tasks.base import Metrics, make_task
from bessgym.tasks.microgrid.step import MicrogridState
from bessgym.tasks.microgrid.task import MicrogridTask
from bessgym.tasks.size import Size

PAPER = (
    "Arrinda et al., Using a Second-Life Battery to Optimize the Levelized Cost of Electricity in "
    "CO2 Neutral Microgrid"
)
MODULES, CELLS_PER_MODULE = 1925, 444


def as_published(
    task: MicrogridTask, capacity_kwh: float, depths: Sequence[float]
) -> tuple[Metrics, list[float]]:
    """Each year the shallowest of `depths` that reaches the hours, and the depths so chosen.

    As in the paper, all discharge wears by the window's row of Table 2, however deep it goes.
    """
    table: Any = task.settings.battery.cycling
    linear = LinearCycling(fade=table.fade, resistance_per_cycle=table.resistance_per_cycle)
    by_depth = {
        depth: task.changed({"battery.cycling": linear.changed({"cycle_life": life})})
        for depth, life in zip(table.depth, table.cycle_life, strict=True)
    }
    state, chosen = begin(task, Size(capacity_kwh)), []
    for year in range(task.settings.years):
        for depth in depths:
            after = play_year(by_depth[depth], state, year, depth_action(depth))
            if last_island_hours(after) >= task.settings.island_hours:
                break
        state = after
        chosen.append(depth)
    return task.metrics(task.kernels.state.at(state), task.total_steps), chosen


def findings(site: Site | None = None) -> list[Finding]:
    """The paper's findings beside ours. Other data is scaled to the paper's plant first."""
    scaled = {"load_mean_kw": 4900, "pv.rated_kw": 10_000, "wind.rated_kw": 13_200}
    for kind, peak_kw in (("pv", 8500), ("wind", 13_200)):
        if site is not None and f"{kind}_kw" in site.frame:
            scaled[f"{kind}.peak_kw"] = peak_kw
    task: Any = make_task("microgrid", site, scaled)
    settings = task.settings
    capacity_kwh = MODULES * CELLS_PER_MODULE * settings.battery.cell.energy_wh / 1000
    opc0 = simulate(task, "opc0").metrics
    opc1, _ = as_published(task, capacity_kwh, DEPTHS[-1:])
    opc2, depths = as_published(task, capacity_kwh, DEPTHS)
    lcoe = [each["lcoe_per_mwh"] for each in (opc0, opc1, opc2)]
    hours = [each["island_hours_min"] for each in (opc0, opc1, opc2)]
    required = settings.island_hours
    battery = MicrogridState.at(begin(task, Size(capacity_kwh))).battery
    money = "{:.1f} €/MWh"
    return [
        Finding.arithmetic("The energy of 1925 modules when new, kWh", 10_000, capacity_kwh, 1e-4),
        Finding.arithmetic("Their power to discharge, kW", 9998, battery.power_kw, 0.002),
        Finding.arithmetic("Their power to charge, kW", 4992, battery.charge_kw, 0.002),
        Finding.pattern(
            "OPC 0 is cheapest, but misses the island hours",
            f"cheapest, and under {required:g} h",
            f"{lcoe[0]:.1f} €/MWh against {min(lcoe[1:]):.1f}, and {hours[0]:g} h",
            lcoe[0] < min(lcoe[1:]) and hours[0] < required,
            f"its LCOE is the least of the three, and it has under {required:g} h",
        ),
        Finding.pattern(
            "OPC 1 has the most island hours",
            "more than the other criteria",
            f"{hours[1]:g} h against OPC 2's {hours[2]:g} h, in the worst year",
            hours[1] > hours[2],
            "it has more than OPC 2",
        ),
        Finding.near("The replacements that OPC 1 needs", 5, opc1["replacements"], 0.2),
        Finding.pattern(
            "OPC 2 is the cheapest criterion that reaches the hours",
            "cheaper than OPC 1",
            f"{lcoe[2]:.1f} €/MWh against {lcoe[1]:.1f}, and {hours[2]:g} h",
            lcoe[2] < lcoe[1] and hours[2] >= required,
            f"it costs less than OPC 1, and has at least {required:g} h in every year",
        ),
        Finding.near("The LCOE under OPC 2", 128.7, lcoe[2], 0.1, form=money),
        Finding.near("What OPC 2 saves on OPC 1", 7, lcoe[1] - lcoe[2], 0.25, form=money),
        Finding.pattern(
            "OPC 2 deepens its window as the battery ages",
            "from 60% to 80%",
            f"from {depths[0]:.0%} to {max(depths):.0%}",
            DEPTHS.index(max(depths)) == DEPTHS.index(depths[0]) + 1,
            "its deepest window is one row of Table 2 deeper than its first",
        ),
    ]
