"""Faults against three real workers under load, on brokers of their own: `make chaos`."""

import os
import random
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import click

from edgesieve.broker.jars import class_path
from edgesieve.job.control.emptying import reset_graph
from edgesieve.job.wire.markers import PlanChanges
from edgesieve.kafka.following import Follower
from edgesieve.settings import Settings
from tests.application import Application, eventually
from tests.broker_cluster import running_brokers
from tests.job.chaos_hosts import FETCH_REQUESTS, HUB, PRODUCE_REQUESTS, Host, isolated, why_no_namespaces
from tests.job.chaos_load import GRAPHS, RESET_GRAPH, Answered, Asker, Load, get, verify
from tests.job.chaos_workers import FENCED, PAUSE_IN_TRANSACTION, PAUSED, ForkedWorker

SESSION_SECONDS, SILENCE_SECONDS = 2, 6
CONFIG = f"""
publish = "changes,components"
http_without_token = true
job.session_timeout = {SESSION_SECONDS}
job.silence_timeout = {SILENCE_SECONDS}
job.snapshot_min_bytes = 200_000
"""
GAVE_UP = "gives its partitions to the others"
OUT_OF_GROUP = "could not reach Kafka or rejoin its group"
FULL = "cannot write to the data directory"

# Each fault with its weight. Those that must wait long come seldom.
FAULTS = {
    "kill": 8,
    "pause_while_publishing": 10,
    "kill_and_corrupt_directory": 8,
    "leave_and_join": 12,
    "kill_and_delete_directory": 8,
    "restore_directory": 12,
    "reset_a_graph": 6,
    "restart_broker": 1,
}
FAULTS_OF_HOSTS = {
    "cut_both_ways": 5,
    "cut_what_it_sends": 5,
    "cut_what_it_receives": 5,
    "cut_from_other_workers": 1,
    "lose_packets": 8,
    "drop_fetches": 2,
    "drop_writes": 1,
    "fill_disk": 8,
}


class Chaos:
    def __init__(self, brokers, application, hosts, seed, pace):
        self.brokers, self.application, self.hosts = brokers, application, hosts
        self.random, self.seen, self.takeovers = random.Random(seed), Counter(), []
        self.settings = Settings(name=application.name, bootstrap_server=application.bootstrap)
        (application.directory / "config.toml").write_text(CONFIG)
        self.workers, self.without_broker, self.failures = [None] * 3, [], []
        for place in range(3):
            self.start(place)
        for worker in self.workers:
            worker.ready()
        # A reader that lives through every fault, and so may know only the leaders of long ago.
        self.follower, self.answered = Follower(self.settings), Answered(application)
        self.load = Load(application, seed, pace)
        self.asker = Asker(self.workers, self.load.stopping, pace)
        self.load.start()
        self.asker.start()

    def start(self, place):
        application, host = self.application, self.hosts[place]
        data_dir = (host.disk if host else application.directory) / f"data-{place}"
        flags = ["--config", application.directory / "config.toml", "--data-dir", data_dir]
        flags += ["--http", f"{host.address if host else '127.0.0.1'}:0"]
        log = application.directory / f"worker-{len(application.workers)}.log"
        self.workers[place] = ForkedWorker(application.command("run", *flags)[3:], data_dir, log, host)
        application.workers.append(self.workers[place])
        return self.workers[place]

    @contextmanager
    def stopped(self, how=signal.SIGKILL):
        """A worker that has ended, and starts again afterwards."""
        place = self.random.randrange(3)
        worker = self.workers[place] if how == signal.SIGKILL else self.running(place)
        status = worker.stop(how)
        assert status in (0, -signal.SIGKILL) or GAVE_UP in worker.log, worker.log
        yield worker
        self.start(place)

    def running(self, place=None):
        """A worker that has been ready."""
        place = self.random.randrange(3) if place is None else place
        eventually(lambda: self.supervise() or "Ready" in self.workers[place].log, self.logs)
        return self.workers[place]

    @contextmanager
    def dropping(self, **packets):
        worker = self.running()
        worker.host.drop(**packets)
        yield worker
        worker.host.heal()

    def kill(self):
        """Another worker must take over before this one comes back."""
        with self.stopped():
            killed = time.monotonic()
            self.flowing()
            self.takeovers.append(time.monotonic() - killed)

    def kill_and_delete_directory(self):
        with self.stopped() as worker:
            shutil.rmtree(worker.data_dir, ignore_errors=True)

    def kill_and_corrupt_directory(self):
        with self.stopped() as worker:
            files = sorted(path for path in worker.data_dir.glob("*/*.db/*") if path.stat().st_size)
            for path in self.random.sample(files, len(files) // 3):
                data = bytearray(path.read_bytes())
                at = self.random.randrange(len(data))
                data[at : at + 64] = self.random.randbytes(64)
                path.write_bytes(self.random.choice([data, data[:at]]))

    def restore_directory(self):
        """It gets a directory that some worker left at an earlier fault of this kind, or a copy from now."""
        saved, spare = self.application.directory / "saved", self.application.directory / "spare"
        if not saved.exists():
            with suppress(shutil.Error):  # As a careless backup is, of files that change meanwhile.
                shutil.copytree(self.running().data_dir, saved)
            self.flowing()
        with self.stopped(self.random.choice([signal.SIGKILL, signal.SIGTERM])) as worker:
            worker.data_dir.mkdir(exist_ok=True)
            shutil.move(worker.data_dir, spare)
            shutil.move(saved, worker.data_dir)
            spare.rename(saved)

    def pause_while_publishing(self):
        """It stops within a transaction on the table, and goes on with it once another has published."""
        self.flowing()
        worker = self.running()
        paused, fenced = worker.log.count(PAUSED), worker.log.count(FENCED)
        worker.process.send_signal(PAUSE_IN_TRANSACTION)
        self.seen["pauses within a transaction"] += (
            caught := _soon(lambda: worker.log.count(PAUSED) > paused, 3)
        )
        worker.process.send_signal(signal.SIGSTOP)
        time.sleep(SESSION_SECONDS)
        self.flowing()
        worker.process.send_signal(signal.SIGCONT)
        self.seen["of those, woke and were fenced"] += caught and _soon(
            lambda: worker.log.count(FENCED) > fenced, 2
        )
        if not caught:  # It may yet stop itself, so it is replaced.
            worker.kill()
            self.start(self.workers.index(worker))

    def leave_and_join(self):
        with self.stopped(signal.SIGTERM):
            time.sleep(self.random.uniform(0, 0.5))

    def restart_broker(self):
        for place in range(3):
            self.running(place)  # One that starts while there is no broker exits, as it should.
        broker, self.without_broker = self.random.choice(self.brokers), list(self.workers)
        self.random.choice([broker.stop, broker.kill])()
        if len(self.brokers) > 1:
            self.flowing()  # The others must do without it.
        broker.start()
        self.flowing(meanwhile=self.supervise)

    def reset_a_graph(self):
        """It is filled and emptied again, so it must end with only what follows its last reset."""
        self.application.send([(number, number + 1) for number in range(50)], graph=RESET_GRAPH, partitions=4)
        reset_graph(self.settings, RESET_GRAPH, PlanChanges())
        self.application.send([(1, 2), (3, 4)], graph=RESET_GRAPH, partitions=2)

    def cut_both_ways(self):
        self._cut(sent="", received="")

    def cut_what_it_sends(self):
        self._cut(sent="")

    def cut_what_it_receives(self):
        self._cut(received="")

    def _cut(self, **packets):
        with self.dropping(**packets):
            time.sleep(SESSION_SECONDS)
            self.flowing()

    def cut_from_other_workers(self):
        """It stays in its group, so only the worker that forwards a request can tell."""
        self.flowing()
        with self.dropping(received=f"ip saddr != {HUB}") as worker:
            other = self.running((self.workers.index(worker) + 1) % 3)
            for graph in GRAPHS:
                if "cannot be reached" in get(other, f"/graphs/{graph}", 30)[1].get("error", ""):
                    self.seen["forwarded requests refused in time"] += 1
                    break

    def lose_packets(self):
        some = f"numgen random mod 100 < {self.random.choice([5, 20, 40])}"
        with self.dropping(sent=some, received=some):
            time.sleep(self.random.uniform(1, 2))

    def drop_fetches(self):
        with self._starved(FETCH_REQUESTS) as place:
            if not self.seen["starts refused for want of a fetch"]:
                worker = self.start(place)
                assert worker.exit_code() == 1 and "does not join its group" in worker.log, worker.log
                self.seen["starts refused for want of a fetch"] += 1

    def drop_writes(self):
        with self._starved(PRODUCE_REQUESTS):
            pass

    @contextmanager
    def _starved(self, requests):
        """Its heartbeats go on. It must turn unready, and then exit, for the others to take over.

        If an earlier fault has put it out of its group, it holds nothing. It must then say so.
        """
        self.flowing()
        with self.dropping(sent=requests) as worker:
            place, seen = self.workers.index(worker), len(worker.log)

            def has_said(text):
                return text in worker.log[seen:]

            eventually(lambda: has_said("Not ready") or has_said(OUT_OF_GROUP), lambda: worker.log)
            with suppress(ConnectionError):
                assert get(worker, "/readyz", 30)[0] == 503
            if has_said("Not ready"):
                assert worker.exit_code() == 1 and GAVE_UP in worker.log.splitlines()[-1], worker.log
            else:
                self.seen["starved while out of the group, and said so"] += 1
                worker.kill()
            yield place
        self.start(place)

    def fill_disk(self):
        """One that runs may have room set aside. One that starts must exit, and name the disk."""
        worker = self.running()
        place = self.workers.index(worker)
        worker.host.leave_room(0)
        if _soon(lambda: worker.process.poll() is not None, 0.5):
            assert FULL in worker.log or GAVE_UP in worker.log, worker.log
        worker.stop()
        shutil.rmtree(worker.data_dir)
        worker.host.leave_room(self.random.choice([0, 200_000]))  # The second passes the check at the start.
        worker = self.start(place)
        assert worker.exit_code() == 1 and FULL in worker.log.splitlines()[-1], worker.log
        worker.host.leave_room()
        self.start(place)

    def flowing(self, meanwhile=lambda: None):
        """Wait until every large graph counts an edge that is sent from now on."""
        counts = {graph: self.load.counts[graph] + 1 for graph in GRAPHS}
        self.answered.wait_for(counts, self.logs, meanwhile)

    def supervise(self):
        """A worker may end by itself only to give its partitions up, or if a write outlasted a broker."""
        for place, worker in enumerate(self.workers):
            if worker.process.poll() is not None:
                last = worker.log.splitlines()[-1]
                is_excused = worker in self.without_broker and "cannot write to chaos" in last
                assert is_excused or GAVE_UP in last, f"a worker ended by itself:\n{worker.log}"
                self.seen["other exits, for a write or a fetch that Kafka left unanswered"] += 1
                self.start(place)

    def logs(self):
        return "\n".join(worker.log[-1500:] for worker in self.workers)

    def strike(self, fault):
        try:
            getattr(self, fault)()
            self.supervise()
            if self.random.random() < 0.5:  # Else the next falls within the recovery from this one.
                self.flowing()
        except (AssertionError, OSError, subprocess.TimeoutExpired):
            self.failures.append(fault)
            click.echo(traceback.format_exc())
            self.start_afresh()

    def start_afresh(self):
        """So that a long run still shows whether anything was lost. It fails in the end all the same."""
        for place, worker in enumerate(self.workers):
            worker.kill()
            if worker.host:
                worker.host.heal()
                worker.host.leave_room()
            self.start(place)
        self.flowing(meanwhile=self.supervise)

    def finish(self):
        self.load.finish()
        self.answered.wait_for(self.load.counts, self.logs, self.supervise)
        self.application.wait_until_committed()
        for place in range(3):
            self.running(place)
        for worker in self.workers:
            assert worker.stop() == 0, worker.log
        assert self.asker.replies and not self.asker.setbacks, f"HTTP counts went back: {self.asker.setbacks}"
        self.seen["HTTP counts, none lower than an earlier one"] = self.asker.replies
        self.seen["rows of the table aborted"] = verify(self.application, self.load, self.follower)

    def close(self):
        self.load.stopping.set()
        self.follower.close()
        self.answered.close()


def _soon(condition, seconds):
    deadline = time.monotonic() + seconds
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return met


def run_chaos(directory, weights, faults, seed, broker_count, pace, has_hosts):
    """Every kind of fault comes once before any comes again."""
    with ExitStack() as stack:
        hosts = [
            stack.enter_context(closing(Host(n, directory / f"disk-{n}"))) if has_hosts else None
            for n in range(3)
        ]
        brokers = stack.enter_context(running_brokers(broker_count, directory, HUB if has_hosts else None))
        bootstrap = ",".join(each.address for each in brokers)
        application = stack.enter_context(closing(Application(bootstrap, "chaos", directory)))
        chaos = stack.enter_context(closing(Chaos(brokers, application, hosts, seed, pace)))
        plan = [*weights, *chaos.random.choices(list(weights), list(weights.values()), k=faults)][:faults]
        chaos.flowing()
        began = time.monotonic()
        for number, fault in enumerate(plan, 1):
            click.echo(f"{number} at {time.monotonic() - began:.0f} s: {fault.replace('_', ' ')}")
            chaos.strike(fault)
        seconds = time.monotonic() - began
        chaos.finish()
    for name, times in (Counter(each.replace("_", " ") for each in plan) | chaos.seen).items():
        click.echo(f"{times:8,} {name}")
    edges, graphs = sum(chaos.load.counts.values()), sum(map(bool, chaos.load.counts.values()))
    click.echo(
        f"{faults} faults in {seconds:.0f} s, {edges:,} edges in {graphs} graphs: "
        "none lost, none counted twice."
    )
    if takeovers := chaos.takeovers:
        click.echo(
            f"With a group timeout of {SESSION_SECONDS} s, answers flowed again a median of "
            f"{statistics.median(takeovers):.1f} s after kill -9, and at most {max(takeovers):.1f} s."
        )
    assert not chaos.failures, f"these faults did not go as they must; see above: {chaos.failures}"


@click.command()
@click.option("--faults", default=100)
@click.option("--seed", default=0)
@click.option("--brokers", type=click.Choice([1, 3]), default=1, help="Three replicate every topic.")
@click.option("--pace", default=8.0, help="Rounds of edges a second. Lower it on a busy machine.")
@click.option("--only", type=click.Choice([*FAULTS, *FAULTS_OF_HOSTS]), multiple=True, help="Repeatable.")
@click.option("--inside", is_flag=True, hidden=True)
def main(faults, seed, brokers, pace, only, inside):
    weights = FAULTS | {"restart_broker": 1 if brokers == 1 else 10}
    if inside:
        weights |= FAULTS_OF_HOSTS
    elif reason := why_no_namespaces():
        click.echo(f"Skipping {', '.join(FAULTS_OF_HOSTS).replace('_', ' ')}: {reason}.")
    else:
        class_path()  # Kafka's jars cannot be fetched from in there.
        os.execvp("unshare", isolated([sys.executable, "-m", "tests.job.chaos", *sys.argv[1:], "--inside"]))
    if not (weights := {name: weight for name, weight in weights.items() if name in only or not only}):
        return
    directory = Path(tempfile.mkdtemp(prefix="edgesieve-chaos-"))
    click.echo(f"Seed {seed}. If this fails, the workers' logs stay in {directory}.")
    run_chaos(directory, weights, faults, seed, brokers, pace, has_hosts=inside)
    shutil.rmtree(directory)


if __name__ == "__main__":
    main()
