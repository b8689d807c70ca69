"""A node that plays the rest of the graph. It waits for events, never for a length of time."""

import signal
import time
from dataclasses import dataclass
from pathlib import Path
from subprocess import Popen

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor

from cctmpc_ros.nodes.children import node_command, running
from cctmpc_ros.nodes.qos import EVERY

PATIENCE = 90.0  # s, only ever used up by a failing test


@dataclass
class Child:
    process: Popen
    log: Path

    def wait(self):
        return self.process.wait(PATIENCE)

    def stop(self, how=signal.SIGINT):
        """Stop it, check that it went cleanly, and return its output."""
        self.process.send_signal(how)
        assert self.wait() == 0, self.log.read_text()
        assert "Traceback" not in self.log.read_text()
        return self.log.read_text()


class Probe:
    def __init__(self, namespace, folder, stack):
        self.namespace, self._folder, self._stack = namespace, folder, stack
        self.node = rclpy.create_node("probe", namespace=namespace)
        stack.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        stack.callback(self._executor.shutdown)
        self._children = []
        self._diagnostics = self.listen(DiagnosticArray, "/diagnostics")

    def start(self, executable, **parameters):
        """Start an installed executable."""
        log = self._folder / f"{executable}{len(self._children)}.txt"
        command = [*node_command(executable, parameters), "-r", f"__ns:={self.namespace}"]
        output = self._stack.enter_context(log.open("wb"))
        self._children.append(Child(self._stack.enter_context(running(command, output)), log))
        return self._children[-1]

    def listen(self, kind, topic):
        """A list that fills with the topic's messages while the probe waits."""
        messages = []
        self.node.create_subscription(kind, topic, lambda each: messages.append(each), EVERY)
        return messages

    def until(self, condition, nudge=lambda: None):
        """Spin until `condition()` is truthy and return it, calling `nudge` ten times a second."""
        deadline, nudged = time.monotonic() + PATIENCE, 0.0
        while not (result := condition()):
            now = time.monotonic()
            assert now < deadline, "\n".join(child.log.read_text() for child in self._children)
            if now - nudged > 0.1:
                nudge()
                nudged = now
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def diagnostic(self, node, matches, nudge=lambda: None):
        """The next diagnostic of a node that satisfies a predicate, or contains a text."""
        name = f"{self.namespace}/{node}"
        accepts = matches if callable(matches) else lambda status: matches in status.message
        self._diagnostics.clear()

        def found():
            statuses = (status for array in self._diagnostics for status in array.status)
            return next((s for s in statuses if s.name == name and accepts(s)), None)

        return self.until(found, nudge)

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        # A reply is lost if the server has yet to discover the client, so ask until one comes.
        calls = []
        self.until(
            lambda: any(call.done() for call in calls),
            lambda: calls.append(client.call_async(kind.Request(**request))),
        )
        return next(call.result() for call in calls if call.done())


def values(diagnostic):
    return {entry.key: entry.value for entry in diagnostic.values}
