"""amqtt's broker, put right where it departs from MQTT."""

from amqtt.broker import Broker
from amqtt.session import Session


class StrictBroker(Broker):  # type: ignore[misc]
    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        """amqtt sends each client that connects the retained messages of every other client's subscriptions."""
        subscribers = self._subscriptions.get(subscription[0], ())
        if any(each.client_id == session.client_id for each, _ in subscribers):
            await super()._publish_retained_messages_for_subscription(subscription, session)
