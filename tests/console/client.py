"""The requests that the console's page makes, with no browser."""

import secrets

import requests

from tests.support.service import PATIENCE


class Page:
    def __init__(self, service):
        self.service, self.key, self.cookies = service, secrets.token_hex(8), {}

    def request(self, method, path, headers=None, **options):
        with requests.Session() as http:
            http.trust_env = False
            response = http.request(
                method,
                self.service.url + path,
                headers={"Plantmark-Console": self.key, **(headers or {})},
                cookies=self.cookies,
                timeout=PATIENCE,
                **options,
            )
        self.cookies = self.cookies | response.cookies.get_dict()
        return response

    def try_token(self, token, **headers):
        return self.request(
            "POST", "/console/session", {"Authorization": f"Bearer {token}"} | headers
        )

    def sign_in(self, token=None):
        response = self.try_token(token or self.service.admin_token)
        assert response.status_code == 201, response.text
        return self

    def status(self, headers=None):
        return self.request("GET", "/v1/events", headers).status_code

    def get(self, path, **query):
        response = self.request("GET", path, params=query)
        assert response.ok, response.text
        return response.json()

    def at(self, service):
        """The same browser, sent to another replica."""
        other = Page(service)
        other.key, other.cookies = self.key, self.cookies
        return other
