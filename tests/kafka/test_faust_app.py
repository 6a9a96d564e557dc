from stream.kafka.faust_app import build_app
from stream.kafka.settings import KafkaSettings


async def test_other_programs_variables_do_not_steer_faust(monkeypatch):
    monkeypatch.setenv("BROKER_URL", "kafka://127.0.0.1:2")
    monkeypatch.setenv("APP_VERSION", "1.4.2")
    settings = KafkaSettings(broker="127.0.0.1:1")
    app = build_app(settings, on_record=None, on_assigned=None, on_revoked=None)
    assert (app.conf.id, [url.port for url in app.conf.broker_consumer]) == ("descent.worker", [1])
