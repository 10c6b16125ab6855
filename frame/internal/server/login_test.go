package server

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"connectrpc.com/connect"

	"github.com/fdtframe/fdtframe/proto/api"
)

func TestLogin(t *testing.T) {
	r := newRig(t, setup{})
	r.addUser("ann", api.Level_LEVEL_OPERATOR)
	cookie := r.expect(http.StatusOK, "/auth/login", `{"token":"`+r.token+`"}`).cookies[0]
	if !cookie.HttpOnly || cookie.SameSite != http.SameSiteStrictMode || cookie.Value == r.token {
		t.Errorf("the cookie is %s", cookie)
	}
	session := r.logIn("Ann")
	if info := r.expect(http.StatusOK, getInfo, "{}", session...).body; !strings.Contains(info, `"ann"`) || !strings.Contains(info, "OPERATOR") {
		t.Errorf("logged in as %s", info)
	}
	r.expect(http.StatusUnauthorized, getInfo, "{}", session[:2]...)
	r.expect(http.StatusUnauthorized, getInfo+"?token="+r.token, "{}")
	r.expect(http.StatusOK, "/auth/logout", "{}", session...)
	r.expect(http.StatusUnauthorized, getInfo, "{}", session...)

	r.expect(http.StatusUnsupportedMediaType, "/auth/login", login("ann", password), "Content-Type", "text/plain")
	r.expect(http.StatusBadRequest, "/auth/login", `{"user":`)
	r.expect(http.StatusRequestEntityTooLarge, "/auth/login", login("ann", strings.Repeat("x", maxLoginSize)))
	r.expect(http.StatusUnauthorized, "/auth/login", `{}`)
	r.expect(http.StatusUnauthorized, "/auth/login", `{"token":"fdt_WRONG"}`)
	unknown := r.expect(http.StatusUnauthorized, "/auth/login", login("nobody", password))
	for range 5 {
		if wrong := r.expect(http.StatusUnauthorized, "/auth/login", login("ann", "a guess")); wrong.body != unknown.body || len(wrong.cookies) > 0 {
			t.Errorf("a wrong password gets %v, and a wrong name %v", wrong, unknown)
		}
	}
	if r.expect(http.StatusTooManyRequests, "/auth/login", login("ann", password)).header.Get("Retry-After") == "" {
		t.Error("no Retry-After")
	}
}

func TestLoginsAreAuditedWithoutWhatWasTyped(t *testing.T) {
	r := newRig(t, setup{})
	r.addUser("ann", api.Level_LEVEL_OPERATOR)
	r.logIn("Ann")
	r.expect(http.StatusUnauthorized, "/auth/login", login("Ann", "a guess"))
	r.expect(http.StatusUnauthorized, "/auth/login", login(password, "ann"))
	r.expect(http.StatusUnauthorized, "/auth/login", `{"token":"fdt_WRONG"}`)
	r.expect(http.StatusOK, "/auth/login", `{"token":"`+r.token+`"}`)
	trail, err := r.admin.ListAudit(r.ctx, &api.ListAuditRequest{})
	r.must(err)
	var got []string
	for _, e := range trail.GetEntries() {
		if e.GetAction() == "login" {
			got = append(got, strings.Join([]string{e.GetUser(), e.GetLevel(), e.GetPath(), e.GetOutcome(), e.GetDetail()}, "|"))
		}
	}
	want := []string{
		"ann|operator||ok|from 127.0.0.1", "ann|operator||refused|from 127.0.0.1", "|||refused|from 127.0.0.1",
		"|||refused|from 127.0.0.1", "start-up token|administrator||ok|from 127.0.0.1",
	}
	if !slices.Equal(got, want) {
		t.Errorf("the trail has %q", got)
	}
}

func TestStreamsEndWithTheirCredential(t *testing.T) {
	r := newRig(t, setup{})
	token := r.addUser("ann", api.Level_LEVEL_OPERATOR)
	bystander := r.openStream(bearer(r.token)...)
	ends := func(headers []string, revoke func()) {
		t.Helper()
		end := r.openStream(headers...)
		revoke()
		if err := end(); connect.CodeOf(err) != connect.CodeUnauthenticated {
			t.Errorf("the stream ended with %v", err)
		}
	}
	session := r.logIn("ann")
	ends(session, func() {
		r.ok(r.admin.ChangeUser(r.ctx, &api.ChangeUserRequest{Name: "ann", Level: api.Level_LEVEL_OBSERVER}))
	})
	ends(session, func() { r.expect(http.StatusOK, "/auth/logout", "{}", session...) })
	ends(r.logIn("ann"), func() { r.ok(r.admin.ChangeUser(r.ctx, &api.ChangeUserRequest{Name: "ann", Password: new(password)})) })
	ends(bearer(token.GetSecret()), func() {
		r.ok(r.admin.RevokeToken(r.ctx, &api.RevokeTokenRequest{User: "ann", Id: token.GetToken().GetId()}))
	})
	session = r.logIn("ann")
	ends(session, func() { r.ok(r.admin.RemoveUser(r.ctx, &api.RemoveUserRequest{Name: "ann"})) })
	r.expect(http.StatusUnauthorized, getInfo, "{}", session...)

	r.stop()
	if err := bystander(); connect.CodeOf(err) != connect.CodeUnavailable || !strings.Contains(err.Error(), "stopping") {
		t.Errorf("another's stream ended with %v", err)
	}
}

// The project has no plugins, so an address that gets past the check is not found, and nothing is opened.
func TestOnlyAdministratorsNameFilesAndPorts(t *testing.T) {
	r := newRig(t, setup{})
	engineer := r.client(bearer(r.addUser("pia", api.Level_LEVEL_PLANNING_ENGINEER).GetSecret())...)
	for url, plain := range map[string]bool{
		"toy://127.0.0.1": true, "toy://localhost:1090/": true, "toy://[::1]:1090": true,
		"toy[].pcap[run.pcap].udp[127.0.0.1]": false, "toy://127.0.0.1?pcap.file=run.pcap": false, "toy://127.0.0.1?role=server": false,
		"toy:///dev/ttyUSB0": false, "toy://COM3": false, "toy://../port": false, "toy://%2Fdev%2FttyS0": false, "toy://a,role=server": false,
	} {
		request := &api.AddBusRequest{Bus: &api.Bus{Url: url}}
		if _, err := engineer.AddBus(r.ctx, request); (connect.CodeOf(err) == connect.CodePermissionDenied) == plain {
			t.Errorf("an engineer adds %s: %v", url, err)
		}
		if _, err := r.admin.AddBus(r.ctx, request); connect.CodeOf(err) == connect.CodePermissionDenied {
			t.Errorf("an administrator adds %s: %v", url, err)
		}
		file := &api.File{Name: "plant.yaml", Content: []byte("buses: {a: '" + url + "'}\ndevices: {A: {items: {X: 1}}}")}
		stream, err := engineer.Plan(r.ctx, &api.PlanRequest{Wanted: &api.Wanted{Source: &api.Wanted_File{File: file}}})
		r.must(err)
		if stream.Receive(); (connect.CodeOf(stream.Err()) == connect.CodePermissionDenied) == plain {
			t.Errorf("an engineer plans with %s: %v", url, stream.Err())
		}
		r.must(stream.Close())
	}
}
