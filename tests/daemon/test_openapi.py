import json

import jsonschema

from tests.servers import http


def test_the_answers_are_as_the_generated_description_says(daemon):
    web = daemon({"stops": [{"name": "Far", "start": "2099-01-01"}]}).online().web
    described = json.loads(http(f"{web}/openapi.json")[1])
    sent = b'{"asset": "a", "value": 4, "clock": 4, "colour": "red"}'
    for method, route, body in (
        ("post", "/api/v1/readings", sent),
        ("get", "/api/v1/assets", None),
        ("get", "/api/v1/assets/{asset}", None),
        ("get", "/api/v1/assets/{asset}/decisions", None),
        ("get", "/api/v1/assets/{asset}/outlook?until=2099-01-01", None),
        ("post", "/api/v1/cases", b'{"asset": "a", "work": "replace"}'),
        ("get", "/api/v1/cases", None),
        ("get", "/api/v1/stops", None),
        ("post", "/api/v1/stops/plan", b'{"stop": "Far"}'),
        ("get", "/api/v1/broker", None),
    ):
        answer = json.loads(http(web + route.format(asset="a"), body)[1])
        content = described["paths"][route.partition("?")[0]][method]["responses"]["200"]["content"]
        schema = content["application/json"]["schema"] | {"components": described["components"]}
        check = jsonschema.Draft202012Validator(schema)
        check.validate(answer)
        assert answer and not check.is_valid([{}] if isinstance(answer, list) else {})
