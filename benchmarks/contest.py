"""Code that the benchmarks share: timing stentfem and other codes (peers), and comparing them."""

import functools
import json
import tempfile
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import release
from answers import right_answers
from ladders import RACES, rungs
from measure import ContenderFailed
from outcome import Outcome, Ratio, seconds_at
from processes import soundness, timed_run


class Contest:
    """Times stentfem and its peers. With `quick`, each peer is timed at only one accuracy."""

    def __init__(self, meter, quick):
        self._meter, self._quick = meter, quick
        self._compiled, self._timed = set(), {}

    @functools.cached_property
    def _release(self):
        """The meter that times the last release, or None without git history."""
        self._unpacked = tempfile.TemporaryDirectory()
        package = release.unpack(Path(self._unpacked.name))
        return package and replace(self._meter, package=package)

    def _against_release(self, own, least, time, suffix=""):
        """Return the release's timing, which `time(meter, label)` takes, and the speed ratio.

        Both are in lists, and the first is empty if the release cannot be run.
        """
        if not self._release:
            why = f"{release.NAME} was not run{suffix}: it needs git's history"
            return [], [Ratio(why, None, least)]
        old = replace(time(self._release, release.NAME), held=False)
        what = f"times the speed of {release.NAME}{suffix}"
        return [old], [Ratio(what, old.seconds / own.seconds, least)]

    def _with_release(self, title, case, warm_up, least, **options):
        """Time `stentfem run` on a case, which should be `least` times as fast as the release."""
        time = functools.partial(timed_run, case=case, warm_up=warm_up, **options)
        own = time(self._meter, "stentfem")
        old, speed = self._against_release(own, least, time)
        return Outcome(title, own.details["tolerance"], [own, *old], [*speed, *soundness(own)])

    def _ours(self, label, case, changes, warm_up, ranks=1, wanted=None, **more):
        """Time stentfem on a case. `warm_up` overrides arguments for an untimed first call."""
        arguments = {"case": case, "changes": changes} | more
        warm_up = arguments | warm_up
        # Compile the forms in a separate process, so that the compiler's memory is not counted.
        if (key := json.dumps(warm_up)) not in self._compiled:
            self._compiled.add(key)
            replace(self._meter, repeats=1).call(label, "ours", warm_up, None)
        wanted = wanted or right_answers(case, more.get("diffusivities"))
        return self._meter.call(label, "ours", arguments, wanted, warm_up, ranks)

    def _tolerances(self, case, stated, others, warm_up, **more):
        return {
            level: self._ours("stentfem", case, {"accuracy.tolerance": level}, warm_up, **more)
            for level in ([stated] if self._quick else sorted([stated, *others], reverse=True))
        }

    def _peer(self, name, key, level, warm=True, whole=False, **shared):
        """Time one peer on the benchmark `name`, with its settings tuned for the error `level`."""
        race = RACES[name]
        peer, shared = race.peers[key], race.shared | shared
        if not find_spec(peer.needs):
            raise ContenderFailed(f"{peer.label} is not installed. `make bench` installs it.")
        arguments = peer.fixed | shared | rungs(name, key)[level]
        wanted, meter = right_answers(race.case, **shared), replace(self._meter, python=peer.python)
        job = (f"peers.{peer.module}", arguments, wanted, arguments if warm else None)
        return meter.call(peer.label, *job, whole=whole)

    def _ladders(self, name, stated, **options):
        """Return each peer with its timings by target error, which are empty if it is missing."""
        found = []
        for key, peer in RACES[name].peers.items():
            levels = [stated] if self._quick else rungs(name, key)
            if peer.python and not peer.python.exists():
                levels = []
            found.append((peer, {each: self._peer(name, key, each, **options) for each in levels}))
        return found

    def _race(self, title, stated, ours, peers, target=None, others=None):
        """Compare the codes' speeds at the stated error, and at the error that stentfem reaches.

        `target` is the least speed ratio wanted against the fastest peer that is marked `judged`.
        `others` gives such targets for other peers, by their labels.
        """
        own, ratios = ours[stated], []
        judged = [(peer, ladder) for peer, ladder in peers if peer.judged]
        for group in [judged, *([each] for each in peers if each not in judged)]:
            name = " or ".join(peer.label for peer, _ in group)
            least = target if group is judged else (others or {}).get(name)
            if not all(ladder for _, ladder in group):
                ratios.append(Ratio(f"{name} was not run: it needs conda-forge", None, least))
                continue
            seconds = min(ladder[stated].seconds for _, ladder in group)
            ratios.append(Ratio(f"times the speed of {name}", seconds / own.seconds, least))
            if group is judged and all(len(ladder) > 1 for _, ladder in group):
                seconds = min(seconds_at(ladder.values(), own.error) for _, ladder in group)
                ratios.append(Ratio("times, at stentfem's own error", seconds / own.seconds, least))
        ladders = [ours, *(ladder for _, ladder in peers if ladder)]
        curves = {ladder[stated].label: list(ladder.values()) for ladder in ladders}
        measures = [ladder[stated] for ladder in ladders]
        return Outcome(title, stated, measures, ratios, curves if len(ours) > 1 else {})
