"""How the gateway and an OPC UA server prove who they are."""

from pathlib import Path

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import CertProperties
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from plantmark_client.errors import ConfigError
from plantmark_client.gateway.section import Section

_POLICIES: dict[str, type[security_policies.SecurityPolicy]] = {
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes128Sha256RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Aes256Sha256RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}
_DER = serialization.Encoding.DER


class Security:
    def __init__(self, device: Section) -> None:
        has_user = "user" in device or "password" in device
        self._login = (device.text("user"), device.secret("password")) if has_user else None
        self._policy = None
        if "security" not in device:
            raise device.error("security", "is required: none, or a policy and certificates")
        try:
            section = device.section("security")
        except ConfigError:
            if device.texts("security") == ["none"]:
                return
            raise device.error("security", "expected none, or a policy and certificates") from None
        self._policy = _POLICIES[section.choice("policy", _POLICIES)]
        mode = section.choice("mode", ("Sign", "SignAndEncrypt"), "SignAndEncrypt")
        self._mode = ua.MessageSecurityMode[mode]
        self._certificate = _certificate(section, "certificate")
        self._uri = _application_uri(section, self._certificate)
        self._key = _private_key(section, self._certificate)
        # Required: without it asyncua trusts whichever certificate the server shows.
        self._server = _certificate(section, "server_certificate")

    async def apply(self, client: Client) -> None:
        if self._login:
            client.set_user(self._login[0])
            client.set_password(self._login[1])
        if self._policy:
            client.application_uri = self._uri
            await client.set_security(
                self._policy,
                CertProperties(self._certificate.public_bytes(_DER), "der"),
                CertProperties(self._key, "der"),
                server_certificate=CertProperties(self._server.public_bytes(_DER), "der"),
                mode=self._mode,
            )


def _content(path: Path) -> tuple[bytes, bool]:
    content = path.read_bytes()
    return content, b"-----BEGIN" in content


def _certificate(section: Section, name: str) -> x509.Certificate:
    content, is_pem = _content(section.file(name))
    load = x509.load_pem_x509_certificate if is_pem else x509.load_der_x509_certificate
    try:
        return load(content)
    except ValueError:
        raise section.error(name, "expected a certificate in PEM or DER form") from None


def _private_key(section: Section, certificate: x509.Certificate) -> bytes:
    content, is_pem = _content(section.file("private_key"))
    password = section.secret("key_password").encode() if "key_password" in section else None
    load = serialization.load_pem_private_key if is_pem else serialization.load_der_private_key
    try:
        key = load(content, password)
    except (ValueError, TypeError):
        expected = "a key in PEM or DER form, with the right key_password if it is encrypted"
        raise section.error("private_key", f"expected {expected}") from None
    if key.public_key() != certificate.public_key():
        raise section.error("private_key", "is not the key of this certificate")
    return key.private_bytes(_DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def _application_uri(section: Section, certificate: x509.Certificate) -> str:
    """Servers insist that the client calls itself what its certificate does."""
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return names.get_values_for_type(x509.UniformResourceIdentifier)[0]
    except (x509.ExtensionNotFound, IndexError):
        expected = "a subjectAltName with a URI, such as URI:urn:plantmark:gateway"
        raise section.error("certificate", f"expected {expected}") from None
