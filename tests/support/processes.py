"""Real services in processes of their own, which a test may kill, freeze and start again."""

import getpass
import signal
import subprocess
from contextlib import suppress

import psutil

from crowdvet_coordinator.storage.keystore import write_service_keys
from tests.support.command import CROWDVET, clean_environment
from tests.support.needs import ROOT, program
from tests.support.rest import Rest
from tests.support.waiting import accepts, free_port, until


class Service:
    def __init__(self, command, log, **options):
        self.command = [str(part) for part in command]
        self.log = log
        self.options = {"env": clean_environment()} | options
        self.process = None

    def start(self):
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, **self.options)
        return self

    @property
    def output(self):
        return self.log.read_text(encoding="utf-8")

    @property
    def alive(self):
        return self.process is not None and self.process.poll() is None

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def freeze(self):
        psutil.Process(self.process.pid).suspend()

    def thaw(self):
        psutil.Process(self.process.pid).resume()

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(60)

    def kill(self):
        if self.alive:
            children = self.descendants()
            self.process.kill()
            self.process.wait()
            _, left = psutil.wait_procs(children, timeout=0)
            for child in left:
                with suppress(psutil.NoSuchProcess):
                    child.kill()

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.kill()


class Mosquitto(Service):
    """Open to all on loopback, unless `lines` say otherwise."""

    def __init__(self, folder, lines=("allow_anonymous true", "set_tcp_nodelay true")):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        folder.mkdir(parents=True, exist_ok=True)
        config = folder / "mosquitto.conf"
        own = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1"]
        config.write_text("\n".join([*own, *lines, ""]))
        super().__init__([program("mosquitto"), "-c", config], folder / "mosquitto.log")

    def start(self):
        super().start()
        until(lambda: accepts(self.port), f"Mosquitto; see {self.log}", 30)
        return self

    @classmethod
    def secured(cls, folder, keys):
        """As the project's broker_config has it, with the keys that `crowdvet keys` makes."""
        write_service_keys(keys, ["127.0.0.1"])
        config = (ROOT / "broker_config" / "mosquitto.conf").read_text()
        config = config.replace("/keys/", f"{keys}/")
        config = config.replace("/etc/mosquitto/", f"{ROOT / 'broker_config'}/")
        broker = cls(
            folder, [line for line in config.splitlines() if not line.startswith("listener")]
        )
        broker.url = f"mqtts://127.0.0.1:{broker.port}"
        return broker


class Up(Service):
    """`crowdvet up` on a free port, with its state in `folder`."""

    def __init__(self, folder, *arguments, **options):
        self.state = folder / "state"
        self.rest = Rest(free_port())
        own = ["--port", self.rest.port, "--state", self.state]
        super().__init__([*CROWDVET, "up", *own, *arguments], folder / "up.log", **options)

    def start(self):
        super().start()
        until(lambda: not self.alive or self.rest.get("/healthz"), "the API")
        assert self.alive, self.output
        return self

    @property
    def token(self):
        return (self.state / "operator.token").read_text().strip()


class SecuredFleet:
    """A secured broker, a coordinator and robots, each started by the test."""

    def __init__(self, folder, *scenario):
        self.folder = folder
        self.keys = folder / "keys"
        self.state = folder / "state"
        self.broker = Mosquitto.secured(folder / "broker", self.keys)
        self.rest = Rest(free_port())
        self.token = (self.keys / "coordinator" / "operator.token").read_text().strip()
        arguments = ["--port", self.rest.port, "--state", self.state, *scenario]
        arguments += ["--keys", self.keys / "coordinator", "--broker", self.broker.url]
        command = [*CROWDVET, "coordinator", "--mutual-tls", *arguments]
        self.coordinator = Service(command, folder / "coordinator.log")
        self.agents = []

    def agent(self, attack=None, identities=1):
        folder = self.folder / f"agent-{len(self.agents)}"
        secret = self.keys / ("intruder/intruder.secret" if attack else "fleet/fleet.secret")
        arguments = ["--url", self.rest.url, "--secret-file", secret, "--state", folder]
        arguments += ["--identities", identities, *(["--attack", attack] if attack else [])]
        agent = Service([*CROWDVET, "agent", *arguments], folder / "log")
        agent.id = lambda: until((folder / "online").read_text, "the robot to be online")
        self.agents.append(agent)
        return agent

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for service in (*self.agents, self.coordinator, self.broker):
            service.kill()
