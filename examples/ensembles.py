"""Run an ensemble, summarise a larger one, and ask when and how to lock down.

It writes its files into the current folder.
"""

import lockstep

village = lockstep.load("smart-lockdown/long", population=2000)

runs = lockstep.run(village, runs=200, seed=1)
print(runs.outcomes.describe(), end="\n\n")
runs.plot().savefig("runs.png")
runs.save("runs.nc")
print("The file reruns identically:", lockstep.open("runs.nc").rerun().data.equals(runs.data))

summary = lockstep.run(village, runs=5000, seed=1, summary=True)
extinct = float(summary.data["extinct"].sel(day=25, place="all"))
print(f"The infection is gone before the lockdown in {extinct:.1%} of runs.\n")

sweep = lockstep.sweep(village, {"lockdown.start": range(5, 45, 5)}, seed=1)
print(sweep.to_pandas().query("outcome == 'deaths'").round(1).to_string(index=False), end="\n\n")
sweep.plot().savefig("sweep.png")

plans = ["long", "two-short", "medium"]
rivals = {plan: lockstep.load(f"smart-lockdown/{plan}", population=2000) for plan in plans}
choice = lockstep.choose(rivals, runs=500, seed=1, outcomes=["deaths"])
print(choice.to_pandas().round(2).to_string(index=False))
choice.plot().savefig("choice.png")
