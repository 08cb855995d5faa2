"""The two servers that Plantmark is measured beside. Run as `python -m ... floor|obvious`."""

import socket
import sys

import numpy as np
import uvicorn
from fastapi import FastAPI, WebSocket, WebSocketDisconnect
from filterpy.kalman import KalmanFilter
from prometheus_client import Gauge
from pydantic import BaseModel
from scipy.stats import multivariate_normal

from plantmark.control.system import system_of
from plantmark.detection.dither.joint import JointLaw
from plantmark.plant import read_plant
from plantmark.server.transport import uvicorn_settings

ROUTE, HELLO = "/v1/plants/{plant}/stream", {"next_seq": 0}
floor, obvious = FastAPI(), FastAPI()


@floor.websocket(ROUTE)
async def send_back(stream: WebSocket):
    await stream.accept()
    await stream.send_json(HELLO)
    try:
        while True:
            await stream.send_text(await stream.receive_text())
    except WebSocketDisconnect:
        pass


class Sample(BaseModel):
    seq: int
    y: list[float]


class Control(BaseModel):
    seq: int
    u: list[float]
    alarm: bool
    statistic: float


SYSTEM, COVARIANCE = system_of(read_plant("system-b")), 0.2 * np.eye(2)
LAW, GAUGE = JointLaw.of(SYSTEM, COVARIANCE, lag=1), Gauge("statistic", "", ["plant"])


@obvious.websocket(ROUTE)
async def guard(stream: WebSocket, plant: str):
    await stream.accept()
    await stream.send_json(HELLO)
    model, random = SYSTEM.model, np.random.default_rng()
    kalman = KalmanFilter(dim_x=4, dim_z=2, dim_u=2)
    kalman.F, kalman.B, kalman.H, kalman.Q, kalman.R = model.A, model.B, model.C, model.Q, model.R
    kalman.x, u, e, statistic = np.zeros(4), np.zeros(2), np.zeros(2), 0.0
    try:
        while True:
            sample = Sample.model_validate(await stream.receive_json())
            kalman.predict(u)
            kalman.update(np.array(sample.y))
            replayed = multivariate_normal.logpdf(kalman.y, -LAW.M @ e, LAW.replayed)
            live = multivariate_normal.logpdf(kalman.y, cov=LAW.live)
            statistic = max(0.0, statistic + replayed - live)
            e = random.multivariate_normal(np.zeros(2), COVARIANCE)
            u = SYSTEM.L @ kalman.x + e
            GAUGE.labels(plant).set(statistic)
            reply = Control(seq=sample.seq, u=u.tolist(), alarm=statistic > 27, statistic=statistic)
            await stream.send_json(reply.model_dump())
    except WebSocketDisconnect:
        pass


if __name__ == "__main__":
    listener = socket.create_server(("127.0.0.1", 0), backlog=4096)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    print(listener.getsockname()[1], flush=True)
    app = {"floor": floor, "obvious": obvious}[sys.argv[1]]
    uvicorn.Server(uvicorn.Config(app, **uvicorn_settings())).run([listener])
