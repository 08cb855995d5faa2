"""`plantmark demo --console`: a throwaway service, a small site, and a link that signs in."""

import json
import sys
import threading
from http.client import HTTPConnection
from urllib.parse import urlsplit

from plantmark.demo import site
from plantmark.demo.loops import HEADER, SAMPLE_TIME
from plantmark.errors import PlantmarkError
from plantmark_client import Api, Site

_STORIES = {
    site.LEARNING: "is new, and is being learnt",
    site.STICKING: "has a sticking valve, and raises no alarm",
    site.MANUAL: "is in manual",
    site.REPLAYED: f"is replayed in {site.FIRST_REPLAY * SAMPLE_TIME:g} s",
    f"area {site.AREA}": "has four loops and an indication, side by side:",
    f"  {HEADER}": "has no valve, and is guarded through the others'",
    f"  {site.JAMMED}": "has a stuck valve, which is a valve fault and no alarm",
    f"  {site.REPLAYED_IN_AREA}": f"is replayed in {site.FIRST_AREA_REPLAY * SAMPLE_TIME:g} s",
}


def run(url: str, admin_token: str) -> None:
    """Until it is interrupted."""
    demo = site.DemoSite()
    token = Api(url, admin_token).create_token("demo", "admin")["token"]
    api = Api(url, token)
    for plant, document in (documents := demo.documents()).items():
        api.put_plant(plant, document)
    gateway = api.create_token("site gateway", "gateway", list(documents))["token"]
    with Site(dict.fromkeys(documents, "zero"), url=url, token=gateway) as stream:
        demo.commission(stream)
        print(f"\nOpen this link. It signs you in, once:\n\n    {sign_in_link(url, token)}\n")
        for plant, story in _STORIES.items():
            print(f"  {plant:<15} {story}")
        if is_typed := bool(sys.stdin and sys.stdin.isatty()):
            threading.Thread(target=_offer_links, args=(url, token), daemon=True).start()
        keys = "Enter gives another link. " * is_typed + "Ctrl-C stops, and nothing is kept."
        print(f"\nThe loops are simulated, and run faster than real ones.\n{keys}\n", flush=True)
        for news in demo.run(stream):
            print(news, flush=True)


def sign_in_link(url: str, token: str) -> str:
    connection = HTTPConnection(urlsplit(url).netloc, timeout=30)
    try:
        connection.request("POST", "/console/links", headers={"Authorization": f"Bearer {token}"})
        return url + str(json.load(connection.getresponse())["path"])
    except (OSError, ValueError, KeyError):
        raise PlantmarkError("the service gave no link to sign in with") from None
    finally:
        connection.close()


def _offer_links(url: str, token: str) -> None:
    # Unbuffered: a thread that holds stdin's lock would abort the interpreter as it exits.
    with open(0, "rb", buffering=0, closefd=False) as keyboard:
        for _ in keyboard:
            print(f"    {sign_in_link(url, token)}", flush=True)
