#!/bin/sh
# Makes the gateway's OPC UA certificate and key in the current folder.
set -eu
if [ -e gateway.key ] || [ -e gateway.pem ]; then
    echo "gateway.key or gateway.pem is already here" >&2
    exit 1
fi
openssl req -x509 -newkey rsa:2048 -nodes -days 1825 -keyout gateway.key -out gateway.pem \
    -subj /CN=plantmark-gateway \
    -addext "subjectAltName = URI:urn:plantmark:gateway, DNS:$(uname -n)" \
    -addext "keyUsage = digitalSignature, nonRepudiation, keyEncipherment, dataEncipherment, keyCertSign" \
    -addext "extendedKeyUsage = clientAuth"
