package web

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
)

func request(method, path, etag string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(method, path, nil), httptest.NewRecorder()
	if etag != "" {
		r.Header.Set("If-None-Match", etag)
	}
	Handler().ServeHTTP(w, r)
	return w
}

func TestHandler(t *testing.T) {
	etag := request(http.MethodGet, "/main.js", "").Header().Get("ETag")
	for _, c := range []struct {
		method, path, etag string
		status             int
		mediaType          string
	}{
		{http.MethodGet, "/", "", http.StatusOK, "text/html"},
		{http.MethodGet, "/main.js", "", http.StatusOK, "text/javascript"},
		{http.MethodGet, "/main.js", etag, http.StatusNotModified, ""},
		{http.MethodGet, "/shell.js", etag, http.StatusOK, "text/javascript"},
		{http.MethodGet, "/core/", "", http.StatusNotFound, ""},
		{http.MethodGet, "/core/../main.js", "", http.StatusNotFound, ""},
		{http.MethodPost, "/", "", http.StatusMethodNotAllowed, ""},
	} {
		w := request(c.method, c.path, c.etag)
		if mediaType := w.Header().Get("Content-Type"); w.Code != c.status || !strings.HasPrefix(mediaType, c.mediaType) {
			t.Errorf("%s %s: %d %s, want %d %s", c.method, c.path, w.Code, mediaType, c.status, c.mediaType)
		}
	}
}

func TestFilesParseNoMarkupAndNameNoOtherSite(t *testing.T) {
	forbidden := regexp.MustCompile(`innerHTML|outerHTML|insertAdjacentHTML|document\.write|DOMParser|createContextualFragment|setHTML|srcdoc|\beval\(|new Function|https?://\S+`)
	err := fs.WalkDir(static, "static", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		w := request(http.MethodGet, strings.TrimPrefix(name, "static"), "")
		if w.Code != http.StatusOK {
			t.Errorf("%s is not served", name)
		}
		if found := forbidden.FindString(strings.ReplaceAll(w.Body.String(), "http://www.w3.org/2000/svg", "")); found != "" {
			t.Errorf("%s has %s", name, found)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
