"""Who may see and act: addresses, host names, other sites' pages, logins, roles and limits."""

import http.client
import mimetypes
from pathlib import Path

import pytest
import yaml
from playwright.sync_api import expect

from curvewatch.console.web import users as users_module
from curvewatch.console.web.access import AccessSettings
from curvewatch.console.web.users import read_users, write_user
from detector.errors import BadInput
from streams.notes import read_notes
from tests.console.support import FLAGS, PASSWORD, Console, basic, browsing, log_in
from tests.servers.webhook import Webhook
from tests.support import ROOT, curvewatch


@pytest.fixture(scope="module")
def users_text(tmp_path_factory):
    path = tmp_path_factory.mktemp("users") / "users"
    write_user(path, "ana", "operator", PASSWORD)
    write_user(path, "vic", "viewer", PASSWORD)
    assert (path.stat().st_mode & 0o077, PASSWORD in path.read_text()) == (0, False)
    return path.read_text()


@pytest.fixture
def users(users_text, tmp_path):
    (tmp_path / "users").write_text(users_text)
    return tmp_path / "users"


@pytest.fixture
def notes_url(client):
    return f"/api/alarms/{client.get('/api/alarms').json[0]['id']}/notes"


@pytest.mark.parametrize(
    "flags",
    [
        {"host": "0.0.0.0"},
        {"host": "::"},
        {"host": ""},
        {"host": "wind.example"},
        {"public_urls": ["https://wind.example"]},
    ],
)
def test_beyond_loopback_it_needs_logins(flags, users):
    with pytest.raises(BadInput, match="needs logins"):
        AccessSettings(**flags)
    assert AccessSettings(**flags, users=users).users
    assert AccessSettings(**flags, trusted_proxies=["127.0.0.0/8"]).proxies


def test_only_its_own_host_names_are_answered(open_client, users):
    client = open_client(users=users, public_urls=["https://Wind.example:8443"])
    answers = {
        host: client.get("/api/alarms", headers={"Host": host, **basic("vic")}).status_code
        for host in (
            "localhost:1",
            "127.0.0.1",
            "[::1]:80",
            "wind.example",
            "other.example",
            "localhost.other.example",
            "",
        )
    }
    assert list(answers.values()) == [200, 200, 200, 200, 400, 400, 400]
    assert client.get("/healthz", headers={"Host": "other.example"}).text == "ok\n"


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://localhost:3000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://other.example", "Sec-Fetch-Site": "same-origin"}, 403),
        ({"Referer": "http://other.example/page"}, 403),
        ({"Origin": "http://localhost"}, 201),
        ({"Sec-Fetch-Site": "same-origin"}, 201),
    ],
)
def test_only_its_own_pages_may_post(client, notes_url, state, headers, code):
    assert client.post(notes_url, data={"false": "true"}, headers=headers).status_code == code
    assert len(read_notes(state).notes()) == (code == 201)


def test_every_route_needs_a_login_and_every_act_an_operator(open_client, users, state):
    client = open_client(users=users)
    for rule in client.application.url_map.iter_rules():
        if rule.endpoint not in ("static", "stylesheet", "healthz", "login", "logout"):
            path = rule.build(dict.fromkeys(rule.arguments, "statement.csv"))[1]
            answer = client.open(path, method=(method := "POST" if "POST" in rule.methods else "GET"))
            assert answer.status_code == (401 if path.startswith("/api") else 302), path
            assert "Stopped" not in answer.text
            assert method == "GET" or client.post(path, json={}, headers=basic("vic")).status_code == 403
    assert "Acknowledge<" not in client.get("/", headers=basic("vic")).text
    assert "Acknowledge<" in client.get("/", headers=basic("ana")).text
    assert "farm.state" not in client.get("/login").text
    assert not read_notes(state).notes()


def test_a_note_is_signed_with_the_login(open_client, users, notes_url):
    answer = open_client(users=users).post(notes_url, json={"comment": "x", "by": "vic"}, headers=basic("ana"))
    assert answer.json["notes"][0]["author"] == "ana"


def test_a_session_ends_with_a_logout_a_new_password_or_its_line(open_client, users, users_text):
    client = open_client(users=users)
    endings = (
        lambda: client.post("/logout"),
        lambda: write_user(users, "ana", "operator", "another password"),
        lambda: users.write_text(users_text.replace("ana:", "#ana:")),
    )
    for end in endings:
        users.write_text(users_text)
        answer = client.post("/login?next=//other.example", data={"name": "ana", "password": PASSWORD})
        assert (answer.location, client.get("/api/alarms").status_code) == ("/", 200)
        assert {"HttpOnly", "SameSite=Lax"} <= set(answer.headers["Set-Cookie"].split("; "))
        end()
        assert client.get("/api/alarms").status_code == 401


def test_in_chromium_a_logout_ends_the_session_in_every_tab_and_for_good(state, users, tmp_path):
    with Console(tmp_path, "--state", state, "--users", users) as console, browsing(console.url) as page:
        log_in(page, "ana")
        console.kill()
        console.start()
        other = page.context.new_page()
        other.goto("/")
        expect(other.get_by_text("ana, operator")).to_be_visible()
        cookies = page.context.cookies()
        page.get_by_role("button", name="Log out").click()
        expect(page.get_by_label("Password")).to_be_visible()
        page.context.add_cookies(cookies)  # as an answer that was on its way to the other tab does
        expect(other.locator("#offline")).to_contain_text("You are logged out")
        other.get_by_role("button", name="Acknowledge").first.click()
        expect(other.locator("#toast")).to_contain_text("Log in first")
    assert not read_notes(state).notes()


def test_a_new_password_keeps_the_role_unless_another_is_given(users):
    for name, flags, role in ("ana", (), "operator"), ("new", (), "viewer"), ("ana", ("--role", "viewer"), "viewer"):
        done = curvewatch("user", users, name, *flags, input="another password\n")
        assert (read_users(users)[name].role, role in done.stdout) == (role, True)


@pytest.mark.parametrize(
    ("url", "origin", "code"),
    [
        ("https://wind.example:443", "https://wind.example", 303),
        ("http://wind.example:80/", "http://wind.example", 303),
        ("https://wind.example:8443", "https://wind.example", 403),
    ],
)
def test_a_public_url_may_name_its_default_port(open_client, users, url, origin, code):
    client, form = open_client(users=users, public_urls=[url]), {"name": "ana", "password": PASSWORD}
    assert client.post("/login", data=form, headers={"Origin": origin}).status_code == code


def test_the_script_is_served_as_one_whatever_the_system_calls_it(open_client):
    mimetypes.add_type("text/plain", ".js")
    with open_client().get("/static/console.js") as answer:
        assert answer.mimetype == "text/javascript"


def test_the_proxys_header_of_the_name_can_be_chosen(open_client, notes_url):
    client = open_client(trusted_proxies=["127.0.0.1"], user_header="X-Forwarded-Email")
    headers = {"X-Forwarded-User": "CiQwOGE4Njg0Yi1k", "X-Forwarded-Groups": "curvewatch-operators"}
    assert "X-Forwarded-Email" in client.post(notes_url, json={"comment": "x"}, headers=headers).json["error"]
    answer = client.post(notes_url, json={"comment": "x"}, headers=headers | {"X-Forwarded-Email": "ana@wind.example"})
    assert answer.json["notes"][0]["author"] == "ana@wind.example"


def test_on_kubernetes_the_sessions_lie_on_a_volume_that_outlives_the_pod():
    deployment, claim, _ = yaml.safe_load_all((ROOT / "deploy/kubernetes/console.yaml").read_text())
    pod = deployment["spec"]["template"]["spec"]
    [index] = [Path(each.partition("=")[2]) for each in pod["containers"][0]["args"] if each.startswith("--index")]
    [name] = [each["name"] for each in pod["containers"][0]["volumeMounts"] if index.is_relative_to(each["mountPath"])]
    assert {"name": name, "persistentVolumeClaim": {"claimName": claim["metadata"]["name"]}} in pod["volumes"]


def test_failed_logins_are_limited_for_a_time(open_client, users, monkeypatch, caplog):
    client = open_client(users=users)

    def attempt(name, password, address="127.0.0.1"):
        return client.get(
            "/api/alarms", headers=basic(name, password), environ_base={"REMOTE_ADDR": address}
        ).status_code

    assert [attempt("ana", "a mistake") for _ in range(6)] == [401] * 5 + [429]
    assert client.post("/login", data={"name": "ana", "password": PASSWORD}).status_code == 429
    assert (attempt("vic", PASSWORD), attempt("ana", PASSWORD, "127.0.0.2")) == (200, 200)
    monkeypatch.setattr(users_module, "MAX_FAILURES_IN_ALL", 6)
    assert (attempt(PASSWORD, ""), attempt("vic", PASSWORD)) == (401, 429)
    monkeypatch.setattr(users_module, "LOCKOUT_SECONDS", 0)
    assert attempt("ana", PASSWORD) == 200
    assert not any(secret in caplog.text for secret in ("a mistake", PASSWORD))


def test_only_a_trusted_proxy_may_name_the_user(open_client, notes_url):
    client = open_client(trusted_proxies=["127.0.0.2"])

    def post(address, **headers):
        headers = {f"X-Forwarded-{name}": value for name, value in headers.items()}
        return client.post(notes_url, json={"comment": "x"}, headers=headers, environ_base={"REMOTE_ADDR": address})

    operator = {"User": "Zoë".encode().decode("latin-1"), "Groups": "staff, curvewatch-operators"}
    assert post("127.0.0.2", **operator).json["notes"][0]["author"] == "Zoë"
    assert post("127.0.0.2", User="vic", Groups="staff").status_code == 403
    assert (post("127.0.0.1", **operator).status_code, post("127.0.0.2").status_code) == (401, 401)


def test_a_bad_file_of_logins_is_refused_without_quoting_it(state, tmp_path):
    (tmp_path / "users").write_text("# logins\nana:operator:in the clear\n")
    done = curvewatch("serve", "--state", state, "--users", tmp_path / "users", "--index", tmp_path, *FLAGS)
    assert (done.returncode, "line 2" in done.stderr, "in the clear" in done.stderr) == (2, True, False)


def test_in_chromium_another_origin_can_link_but_neither_read_nor_write(state, notes_url, tmp_path):
    with (
        Console(tmp_path, "--state", state, *FLAGS) as console,
        Webhook() as other,
        browsing("http://127.0.0.1") as page,
    ):
        button = '<button name="false" value="true">Send</button>'
        form = f'<form method="post" action="{console.url}{notes_url}">{button}</form>'
        html = f'{form}<a href="{console.url}">Link</a><iframe src="{console.url}"></iframe>'
        page.route(f"{other.url}/", lambda route: route.fulfill(content_type="text/html", body=html))
        page.goto(other.url)
        assert (
            page.evaluate(f"fetch('{console.url}/api/alarms').then(answer => answer.text(), () => 'refused')")
            == "refused"
        )
        assert "T02 · Stopped" not in page.frames[1].content()
        page.get_by_role("button").click()
        page.get_by_text("another site's page").wait_for()
        page.goto(other.url)
        page.get_by_role("link").click()
        page.get_by_text("T02 · Stopped").wait_for()

        for body, headers, code in (b"x" * 40_000, {}, 413), (b"{}", {"X-Long": "x" * 40_000}, 431):
            connection = http.client.HTTPConnection(console.address)
            connection.request("POST", notes_url, body, headers)
            assert connection.getresponse().status == code
            connection.close()
    assert not read_notes(state).notes()
