import pytest


@pytest.mark.asyncio
async def test_a_broker_may_die(constellation):
    sky = await constellation(example="live", duration="20m", brokers=2)  # engine="processes" or "containers"
    await sky.reach("5m")
    await sky.kill(broker=1)
    await sky.restart(broker=1)
    await sky.add("etna", latitude=37.75, longitude=14.99, weight=5e7)
    plan = await sky.plan()
    assert plan.looks and not plan.lost
    await sky.check()  # raises if a promise was broken
