"""Two papers at village size: Ndam's eradication, and the poster's endemic state.

It writes three plots into the current folder. An argument gives another number of runs.
"""

import sys

import lockstep

SEED = 1
RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000

print("Ndam (2020) in a village of 250, ten of them infected\n")
print("scenario       R0    ODE's infected on day 400   nobody infected   mean days to extinction")
for name in ("strict-closed", "closed", "lax-closed", "strict"):
    village = lockstep.load(f"isolation/{name}", population=250)
    last_day = lockstep.run(village, "ode").data.sel(day=400).sum()
    found = lockstep.extinction(village, "simulate", runs=RUNS, seed=SEED)
    mean = "unknown" if found.mean_time is None else f"{found.mean_time:.0f}"
    infected = float(last_day["I"] + last_day["Q"])
    r0 = lockstep.r0(village)
    print(f"{name:13} {r0:5.2f} {infected:18.2g} {found.probability:22.3f} {mean:>20}")

# The paper's lockdown closes the border for good. How long must it last?
border = lockstep.Lockdown(start=0, set={"eta": 0})
for name in ("baseline", "strict"):
    village = lockstep.load(f"isolation/{name}", population=250).replace(lockdowns=[border])
    study = lockstep.shortest_lockdown(
        village, strictness=[0.99, 0.999, 1], longest=250, runs=RUNS, seed=SEED
    )
    print(f"\nDays of closed borders for a 95% chance of no infection, in {name}:")
    print(study.shortest.to_string(index=False))
study.plot().savefig("eradication.png")


def endemic(name: str) -> lockstep.Scenario:
    """One of the poster's scenarios, started where its ODE settles."""
    areas = lockstep.load(f"regional/{name}")
    settled = (
        lockstep.run(areas, "ode")
        .data.isel(run=0, day=-1, drop=True)
        .to_pandas()
        .round()
        .astype(int)
    )
    return areas.replace(
        cities=[
            lockstep.City(c.name, initial=settled.loc[c.name].to_dict(), parameters=c.parameters)
            for c in areas.cities
        ]
    )


print("\nThe poster's endemic state: the size at which half of all runs lose it within 200 days\n")
for name, sizes in [("none", [30, 45, 60, 90, 135]), ("complete", [150, 225, 300, 450, 600, 900])]:
    study = lockstep.critical_size(endemic(name), sizes, method="simulate", runs=RUNS, seed=SEED)
    print(f"{name}: {study.size:.0f} people")
study.plot().savefig("critical-size.png")

found = lockstep.extinction(endemic("complete").with_population(300), runs=RUNS, seed=SEED)
print(f"\nUnder complete lockdown, 300 people lose it with probability {found.probability:.2f}:")
print(found.cities[["probability", "first_fade_out"]].round(2))
found.plot().savefig("two-areas.png")

found = lockstep.extinction(
    endemic("none").with_population(300), "rare", runs=32 * RUNS // 5, seed=SEED
)
low, high = found.interval
print(f"\nWith no lockdown, the probability is {found.probability:.1e} ({low:.1e} to {high:.1e})")
