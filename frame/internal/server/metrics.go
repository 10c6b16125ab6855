package server

import (
	"context"
	"net/http"
	"path"
	"time"

	"connectrpc.com/connect"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// metrics is also the interceptor that counts calls. No label takes its value from a caller.
type metrics struct {
	registry *prometheus.Registry
	calls    *prometheus.CounterVec
	duration *prometheus.HistogramVec
	streams  *prometheus.GaugeVec
	refused  *prometheus.CounterVec
}

func newMetrics(frame prometheus.Collector) *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(frame, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(registry)
	return &metrics{
		registry: registry,
		calls: with.NewCounterVec(prometheus.CounterOpts{
			Name: "fdtframe_api_calls_total", Help: "API calls that have ended, by their status code.",
		}, []string{"method", "code"}),
		duration: with.NewHistogramVec(prometheus.HistogramOpts{
			Name: "fdtframe_api_call_duration_seconds", Help: "How long API calls other than streams took.",
			Buckets: prometheus.ExponentialBuckets(0.001, 4, 9),
		}, []string{"method"}),
		streams: with.NewGaugeVec(prometheus.GaugeOpts{
			Name: "fdtframe_api_open_streams", Help: "Streaming API calls in progress.",
		}, []string{"method"}),
		refused: with.NewCounterVec(prometheus.CounterOpts{
			Name: "fdtframe_requests_refused_total", Help: "Requests turned away before they reached the API.",
		}, []string{"reason"}),
	}
}

func (m *metrics) handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

func (m *metrics) count(method string, err error) {
	code := "ok"
	if err != nil {
		code = connect.CodeOf(err).String()
	}
	m.calls.WithLabelValues(method, code).Inc()
}

func (m *metrics) WrapUnary(next connect.UnaryFunc) connect.UnaryFunc {
	return func(ctx context.Context, request connect.AnyRequest) (connect.AnyResponse, error) {
		method, begun := path.Base(request.Spec().Procedure), time.Now()
		response, err := next(ctx, request)
		m.duration.WithLabelValues(method).Observe(time.Since(begun).Seconds())
		m.count(method, err)
		return response, err
	}
}

func (m *metrics) WrapStreamingHandler(next connect.StreamingHandlerFunc) connect.StreamingHandlerFunc {
	return func(ctx context.Context, conn connect.StreamingHandlerConn) error {
		method := path.Base(conn.Spec().Procedure)
		m.streams.WithLabelValues(method).Inc()
		defer m.streams.WithLabelValues(method).Dec()
		err := next(ctx, conn)
		m.count(method, err)
		return err
	}
}

func (*metrics) WrapStreamingClient(next connect.StreamingClientFunc) connect.StreamingClientFunc {
	return next
}
