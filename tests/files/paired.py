"""Works out a report's summary.csv and paired.csv again, from its results.csv."""

import csv
import sys
from collections import Counter, defaultdict
from pathlib import Path

import bjontegaard
import numpy as np
from scipy import stats

folder, named = Path(sys.argv[1]), sys.argv[2]
results, summary, paired = (
    list(csv.DictReader((folder / f"{name}.csv").read_text().splitlines()))
    for name in ("results", "summary", "paired")
)
conditions = {row["condition"]: row for row in summary}
checked = Counter()


def by_file(condition, metric):
    seeds = defaultdict(list)
    for row in results:
        if row["condition"] == condition:
            seeds[row["file"]].append(float(row[metric]))
    return np.array([np.mean(values) for values in seeds.values()])


def assert_interval(found, wanted):
    np.testing.assert_allclose([float(end) for end in found], wanted, atol=3e-5 + 1e-3 * np.ptp(wanted))


def curve(condition, metric):
    own = [conditions[condition][key] for key in ("method", "loss_percent")]
    names = [name for name, row in conditions.items() if [row["method"], row["loss_percent"]] == own]
    return np.array(sorted((by_file(name, "bitrate").mean(), by_file(name, metric).mean()) for name in names)).T


for name, row in conditions.items():
    for metric, bounds in (("estoi", (-1, 1)), ("gross_pitch_percent", (0, 100))):
        wanted = stats.ttest_1samp(by_file(name, metric), 0).confidence_interval()
        assert_interval([row[f"{metric}_low"], row[f"{metric}_high"]], np.clip(wanted, *bounds))
        checked["cut"] += wanted.low < bounds[0]

for row in (row for row in paired if row["metric"] in ("estoi", "mcd_db", "lsd_db")):
    condition, baseline, metric = row["condition"], row["baseline"], row["metric"]
    rate = np.log(by_file(condition, "bitrate").mean())
    offered = [name for name, other in conditions.items() if other["loss_percent"] == row["loss_percent"]]
    offered = [name for name in offered if name.startswith(named)]
    assert baseline == min(offered, key=lambda name: abs(np.log(by_file(name, "bitrate").mean()) - rate))

    ours, theirs = by_file(condition, metric), by_file(baseline, metric)
    assert abs(float(row["difference"]) - np.mean(ours - theirs)) < 3e-5 and row["files"] == "7"
    assert_interval([row["difference_low"], row["difference_high"]], stats.ttest_rel(ours, theirs).confidence_interval())
    checked["paired"] += 1

    anchor, test = curve(baseline, metric), curve(condition, metric)
    steps = np.concatenate([np.diff(anchor[1]), np.diff(test[1])])
    overlap = min(anchor[1].max(), test[1].max()) - max(anchor[1].min(), test[1].min())
    if overlap <= 0 or conditions[baseline]["method"] == row["method"]:
        assert row["bd_rate_percent"] == "", row
    elif all(steps > 0) or all(steps < 0):
        # The package wants a quality that rises with the bitrate.
        anchor[1], test[1] = np.sign(steps[0]) * anchor[1], np.sign(steps[0]) * test[1]
        wanted = bjontegaard.bd_rate(*anchor, *test, method="pchip", require_matching_points=False, min_overlap=0)
        np.testing.assert_allclose(100 + float(row["bd_rate_percent"]), 100 + wanted, rtol=1e-3)
        checked[f"BD-rate of {metric}"] += 1

assert all(checked[what] for what in ("cut", "paired", "BD-rate of estoi", "BD-rate of mcd_db")), checked
