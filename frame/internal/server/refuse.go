package server

import (
	"encoding/json"
	"net/http"

	"connectrpc.com/connect"
)

func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}

var codeOfStatus = map[int]connect.Code{
	http.StatusBadRequest:            connect.CodeInvalidArgument,
	http.StatusUnsupportedMediaType:  connect.CodeInvalidArgument,
	http.StatusUnauthorized:          connect.CodeUnauthenticated,
	http.StatusForbidden:             connect.CodePermissionDenied,
	http.StatusRequestEntityTooLarge: connect.CodeResourceExhausted,
	http.StatusTooManyRequests:       connect.CodeResourceExhausted,
	http.StatusServiceUnavailable:    connect.CodeUnavailable,
}

// writeError answers in the form of the API's errors, so that clients need only one reader.
func writeError(w http.ResponseWriter, status int, message string) {
	writeJSON(w, status, map[string]string{"code": codeOfStatus[status].String(), "message": message})
}

// refuse turns a request away, and counts it under a reason.
func (s *Server) refuse(w http.ResponseWriter, status int, reason, message string) {
	s.metrics.refused.WithLabelValues(reason).Inc()
	writeError(w, status, message)
}

// refuseCall is refuse in the protocol of the call.
func (s *Server) refuseCall(w http.ResponseWriter, r *http.Request, reason string, err error) {
	s.metrics.refused.WithLabelValues(reason).Inc()
	_ = s.callErrors.Write(w, r, err) // the client has gone
}
