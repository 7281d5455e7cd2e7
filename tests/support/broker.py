"""A private RabbitMQ on loopback, with its own port mapper and folder."""

import asyncio
import os
import signal
import socket
import subprocess
import time

import aio_pika

from tests.support.ports import ReservedPort

SERVER = "/usr/lib/rabbitmq/bin/rabbitmq-server"  # The one on PATH changes to another user.


class Broker:
    def __init__(self, folder, server, epmd):
        self._ports = [ReservedPort() for _ in range(3)]
        self.port, node_port, mapper_port = (one.number for one in self._ports)
        self.url = f"amqp://127.0.0.1:{self.port}/"
        self._folder, self._server = folder, server
        (folder / "plugins").write_text("[].")
        (folder / "rabbitmq.conf").write_text(
            f"listeners.tcp.1 = 127.0.0.1:{self.port}\n"
            "distribution.listener.interface = 127.0.0.1\n"
            "disk_free_limit.absolute = 10MB\n"
            "consumer_timeout = 3000\n"
        )
        (folder / "advanced.config").write_text("[{rabbit, [{channel_tick_interval, 200}]}].")
        self._environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(folder),
            "ERL_EPMD_PORT": str(mapper_port),
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "RABBITMQ_NODENAME": "tests@localhost",
            "RABBITMQ_DIST_PORT": str(node_port),
            "RABBITMQ_CONF_ENV_FILE": str(folder / "none"),
            "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
            "RABBITMQ_ADVANCED_CONFIG_FILE": str(folder / "advanced.config"),
            "RABBITMQ_MNESIA_BASE": str(folder / "data"),
            "RABBITMQ_LOG_BASE": str(folder / "log"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+S 1:1 +sbwt none +sbwtdcpu none +sbwtdio none",
        }
        self._mapper = subprocess.Popen([epmd], env=self._environment)
        self._process = None

    def start(self):
        with (self._folder / "output").open("a") as output:
            self._process = subprocess.Popen(
                [self._server],
                env=self._environment,
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        give_up_at = time.monotonic() + 90
        while True:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            alive = self._process.poll() is None and time.monotonic() < give_up_at
            assert alive, (self._folder / "output").read_text()
            time.sleep(0.1)

    def kill(self):
        if self._process and self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()

    def close(self):
        self.kill()
        self._mapper.kill()
        self._mapper.wait()
        for port in self._ports:
            port.close()

    def use(self, action):
        """Return what `action` does with a channel."""

        async def run():
            async with await aio_pika.connect(self.url) as connection:
                return await action(await connection.channel())

        return asyncio.run(run())

    def publish(self, queue, *bodies, **properties):
        """Return once the broker has them on disk."""

        async def publish(channel):
            await channel.declare_queue(queue, durable=True)
            messages = [aio_pika.Message(b, delivery_mode=2, **properties) for b in bodies]
            await asyncio.gather(*(channel.default_exchange.publish(m, queue) for m in messages))

        self.use(publish)

    def take_all(self, queue):
        async def take_all(channel):
            found, taken = await channel.get_queue(queue), []
            while message := await found.get(no_ack=True, fail=False):
                taken.append(message)
            return taken

        return self.use(take_all)
