"""The broker that `run` and the demo start, as a real client meets it."""

from daemon.outputs.mqtt.broker import embedded_broker


def test_a_client_gets_only_the_retained_topics_that_it_asks_for(subscribe):
    with embedded_broker(0) as broker:
        first = subscribe(broker.port)
        for name in ("status", "tools/T1/wear"):
            first.client.publish(f"flankwatch/mill/{name}", '{"schema": 1}', 1, True).wait_for_publish(10)
        first.wait_for("/wear")
        second = subscribe(broker.port, topics="flankwatch/+/tools/+/wear")
        second.wait_for("/wear")
        first.client.publish("flankwatch/mill/tools/T2/wear", '{"schema": 1}', 1)
        second.wait_for("/T2/wear")
        topics = [message.topic for message in second.messages]
    assert topics == ["flankwatch/mill/tools/T1/wear", "flankwatch/mill/tools/T2/wear"]
