package hsesim

var ReadMessage = readMessage
