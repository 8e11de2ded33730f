"""An event loop whose time jumps to the next timer, and processes on it that can freeze and die."""

import asyncio
import inspect
import selectors

from crowdvet.net.clock import Clock


class _Selector(selectors.SelectSelector):
    now = 0.0

    def select(self, timeout=None):
        assert timeout is not None, "every task waits, and no timer is set"
        self.now += max(timeout, 1e-6)  # A timer too short to add to the time would spin.
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    """It has no sockets or threads, so the same calls always run in the same order."""

    def __init__(self):
        self._virtual = _Selector()
        super().__init__(self._virtual)

    def time(self):
        return self._virtual.now


def run_virtually(main):
    """Run a coroutine. An exception in any callback or unawaited task ends it, and is raised."""

    async def guarded():
        task, errors = asyncio.ensure_future(main), []

        def fail(loop, context):
            errors.append(context.get("exception") or RuntimeError(context["message"]))
            task.cancel()

        asyncio.get_running_loop().set_exception_handler(fail)
        await asyncio.wait([task])
        if errors:
            raise errors[0]
        return task.result()

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(guarded())


async def until(condition, what, seconds=120):
    """The condition's value, once it is true."""
    for _ in range(round(seconds / 0.05)):
        if value := condition():
            return value
        await asyncio.sleep(0.05)
    raise AssertionError(f"waited {seconds} virtual seconds for {what}")


class Process(Clock):
    """One life of a program, and its clock. Its timers and messages wait while it is frozen."""

    def __init__(self, name):
        self.name = name
        self.alive = True
        self.frozen = False
        self.cut_off = False
        self.task = None
        self.on_kill = []
        self._loop = asyncio.get_running_loop()
        self._held = []

    def now(self):
        return self._loop.time()

    def call_later(self, seconds, action):
        timer = _Timer(action)
        timer.handle = self._loop.call_later(seconds, self.do, timer.fire)
        return timer

    def do(self, action):
        if self.alive and self.frozen:
            self._held.append(action)
        elif self.alive:
            action()

    def start(self, main):
        self.task = asyncio.ensure_future(main)
        self.task.add_done_callback(self._ended)

    def freeze(self):
        self.frozen = True

    def thaw(self):
        held, self._held, self.frozen = self._held, [], False
        for action in held:
            self._loop.call_soon(self.do, action)

    def kill(self):
        """As SIGKILL does. Whatever its tasks still try to do reaches nobody."""
        if self.alive:
            self.alive = False
            for action in self.on_kill:
                action()
            self.task.cancel()

    async def stop(self):
        """As SIGTERM does."""
        self.thaw()
        self.task.cancel()
        await asyncio.wait([self.task])

    def _ended(self, task):
        error = None if task.cancelled() else task.exception()
        was_alive = self.alive
        self.kill()
        if error is not None and was_alive:
            raise error


class _Timer:
    def __init__(self, action):
        self._action = action
        self.handle = None

    def fire(self):
        if self._action is not None:
            self._action()

    def cancel(self):
        self._action = None
        self.handle.cancel()


def on_virtual_clock(test):
    """Make a plain test of an `async` one."""
    signature = inspect.signature(test)

    def run(**arguments):
        run_virtually(test(**arguments))

    run.__signature__, run.__name__, run.__doc__ = signature, test.__name__, test.__doc__
    return run
