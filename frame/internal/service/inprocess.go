package service

import (
	"context"
	"io"
	"net/http"
	"sync"

	"connectrpc.com/connect"

	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/api/apirpc"
)

// InProcess carries API calls to the handler without a socket, so that they
// pass the same checks as a remote client's.
type InProcess struct {
	service *Service
	handler http.Handler
	open    context.Context
	end     context.CancelFunc
}

// NewInProcess returns a carrier, which is closed before its service.
func NewInProcess(s *Service) *InProcess {
	p := &InProcess{service: s, handler: s.Handler()}
	p.open, p.end = context.WithCancel(context.Background())
	return p
}

// Close frees the handlers that wait for a client to read. The service waits for them.
func (p *InProcess) Close() error {
	p.end()
	return nil
}

// Client returns the API for a caller.
func (p *InProcess) Client(caller Caller) apirpc.FrameServiceClient {
	overHTTP := apirpc.NewFrameServiceClient(directClient{p, caller}, "http://frame", connect.WithAcceptCompression("gzip", nil, nil))
	return quickReader{overHTTP, p.service, caller}
}

// quickReader spares Read, which programs call at a high rate, its encoding as HTTP.
// Other methods may answer with what the frame still uses, and so need the copy.
type quickReader struct {
	apirpc.FrameServiceClient
	service *Service
	caller  Caller
}

func (c quickReader) Read(ctx context.Context, request *api.ReadRequest) (*api.ReadResponse, error) {
	return c.service.guardedRead(WithCaller(ctx, c.caller), request)
}

type directClient struct {
	*InProcess
	caller Caller
}

func (c directClient) Do(request *http.Request) (*http.Response, error) {
	ctx, cancel := context.WithCancel(WithCaller(request.Context(), c.caller))
	body, sink := io.Pipe()
	w := &pipeWriter{PipeWriter: sink, header: http.Header{}, begun: make(chan *http.Response, 1)}
	served := request.Clone(ctx)
	if served.Body == nil {
		served.Body = http.NoBody
	}
	go func() {
		defer cancel()
		defer context.AfterFunc(c.open, cancel)()
		defer context.AfterFunc(ctx, func() { _ = sink.CloseWithError(ctx.Err()) })()
		defer sink.Close()
		defer w.WriteHeader(http.StatusOK)
		c.handler.ServeHTTP(w, served)
	}()
	select {
	case response := <-w.begun:
		response.Request, response.Body = request, cancelOnClose{body, cancel}
		return response, nil
	case <-request.Context().Done():
		return nil, request.Context().Err()
	}
}

type cancelOnClose struct {
	io.Reader
	cancel context.CancelFunc
}

func (c cancelOnClose) Close() error {
	c.cancel()
	return nil
}

// pipeWriter is an http.ResponseWriter whose body the client reads as it is written.
type pipeWriter struct {
	*io.PipeWriter
	header http.Header
	once   sync.Once
	begun  chan *http.Response
}

func (w *pipeWriter) Header() http.Header { return w.header }

func (w *pipeWriter) WriteHeader(status int) {
	w.once.Do(func() {
		w.begun <- &http.Response{
			StatusCode: status, Status: http.StatusText(status), Header: w.header.Clone(),
			Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1, ContentLength: -1,
		}
	})
}

func (w *pipeWriter) Write(p []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	return w.PipeWriter.Write(p)
}

func (w *pipeWriter) Flush() { w.WriteHeader(http.StatusOK) }
