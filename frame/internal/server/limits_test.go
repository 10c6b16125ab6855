package server

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"connectrpc.com/connect"

	"github.com/fdtframe/fdtframe/proto/api"
)

// sendPart sends text to a server, and leaves the connection open.
func sendPart(t *testing.T, url, text string) net.Conn {
	t.Helper()
	connection, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(url, "http://"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = connection.Close() })
	_ = connection.SetDeadline(time.Now().Add(time.Minute))
	fmt.Fprint(connection, text)
	return connection
}

func TestSlowRequestsAreDroppedButQuietStreamsAreNot(t *testing.T) {
	const patience = 2 * time.Second
	r := newRig(t, setup{tighten: func(l *limits) { l.headerTime, l.requestTime, l.writeTime = patience, patience, patience }})
	overHTTP1 := r.openStream(bearer(r.token)...)
	r.transport = &http.Transport{Protocols: new(http.Protocols)}
	r.transport.Protocols.SetUnencryptedHTTP2(true)
	overHTTP2 := r.openStream(bearer(r.token)...)

	const header = " HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: 100\r\n"
	stalled := map[string]net.Conn{
		"nothing":       sendPart(t, r.url, ""),
		"half a header": sendPart(t, r.url, "GET /"+header),
		"half a login":  sendPart(t, r.url, "POST /auth/login"+header+"\r\n{"),
		"half a call":   sendPart(t, r.url, "POST "+getInfo+header+"Authorization: Bearer "+r.token+"\r\n\r\n{"),
	}
	for sent, connection := range stalled {
		if _, err := io.ReadAll(connection); errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("the server still waits after %s", sent)
		}
	}
	// The streams are older than the connections that have timed out.
	r.stop()
	for _, end := range []func() error{overHTTP1, overHTTP2} {
		if err := end(); !strings.Contains(fmt.Sprint(err), "the frame is stopping") {
			t.Errorf("a quiet stream ended with %v", err)
		}
	}
}

func TestAClientThatStopsReadingIsDropped(t *testing.T) {
	t.Parallel()
	dropped := make(chan error, 1)
	server := httptest.NewServer(dropStalledReaders(100*time.Millisecond, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		var err error
		for chunk := make([]byte, 1<<20); err == nil; {
			_, err = w.Write(chunk)
		}
		dropped <- err
	})))
	t.Cleanup(server.Close)
	sendPart(t, server.URL, "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
	select {
	case err := <-dropped:
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	case <-time.After(time.Minute):
		t.Error("the handler is still held up")
	}
}

func TestLargeRequestsTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		read, finish := make(chan int64, maxLargeRequests+2), make(chan struct{})
		handler := fewLargeRequests(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			size, _ := io.Copy(io.Discard, r.Body)
			read <- size
			<-finish
		}))
		var requests sync.WaitGroup
		large := make([]byte, 2*largeRequestSize)
		send := func(body []byte, wantRead int) {
			t.Helper()
			requests.Go(func() {
				handler.ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(context.Background(), http.MethodPost, "/", bytes.NewReader(body)))
			})
			if synctest.Wait(); len(read) != wantRead {
				t.Errorf("%d requests are read, want %d", len(read), wantRead)
			}
		}
		for i := range maxLargeRequests + 1 {
			send(large, min(i+1, maxLargeRequests))
		}
		send(large[:largeRequestSize], maxLargeRequests+1)
		close(finish)
		if requests.Wait(); len(read) != cap(read) {
			t.Errorf("in the end %d requests are read", len(read))
		}
	})
}

func TestOversizedHeadersAndTooManyCalls(t *testing.T) {
	r := newRig(t, setup{tighten: func(l *limits) { l.callsPerUser = 3 }})
	// The server hangs up on the rest of the header, which may cost the client the status.
	padded := r.client(append(bearer(r.token), "Padding", strings.Repeat("x", 2*maxHeaderSize))...)
	if _, err := padded.GetInfo(r.ctx, &api.GetInfoRequest{}); err == nil {
		t.Error("an oversized header is accepted")
	}
	ann := bearer(r.addUser("ann", api.Level_LEVEL_OBSERVER).GetSecret())
	for range 3 {
		r.openStream(ann...)
	}
	if _, err := r.client(ann...).GetInfo(r.ctx, &api.GetInfoRequest{}); connect.CodeOf(err) != connect.CodeResourceExhausted {
		t.Errorf("a fourth call: %v", err)
	}
	r.expect(http.StatusUnauthorized, "/metrics", "")
	metrics := r.expect(http.StatusOK, "/metrics", "", bearer(r.token)...).body
	for _, want := range []string{
		`fdtframe_api_open_streams{method="WatchNodes"} 3`, `fdtframe_api_calls_total{code="ok",method="AddUser"} 1`,
		`fdtframe_requests_refused_total{reason="calls"} 1`, `fdtframe_requests_refused_total{reason="credentials"} 1`,
	} {
		if !strings.Contains(metrics, want+"\n") {
			t.Errorf("the metrics lack %s", want)
		}
	}
	r.stop()
}
