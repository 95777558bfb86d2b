package broker_test

import (
	"bufio"
	"fmt"
	"log"
	"net"

	"github.com/knell-broker/knell/broker"
)

// This starts a server in the process, and waits for a token to expire. Any
// Redis client would do in place of the bare connection.
func Example() {
	server, err := broker.Open(broker.Options{Settings: map[string]string{"port": "0", "appendonly": "no"}})
	if err != nil {
		log.Fatal(err)
	}
	defer server.Close()
	go server.Serve() //nolint:errcheck // Close returns the same error

	conn, err := net.Dial("tcp", server.Addr().String())
	if err != nil {
		fmt.Println(err)
		return
	}
	defer conn.Close()
	fmt.Fprint(conn, "HELLO 3\r\nSUBSCRIBE __keyevent@0__:expired\r\nSET token:1 alice PX 20\r\n")

	for lines := bufio.NewScanner(conn); lines.Scan(); {
		if lines.Text() == "token:1" {
			fmt.Println("expired:", lines.Text())
			break
		}
	}
	// Output: expired: token:1
}
