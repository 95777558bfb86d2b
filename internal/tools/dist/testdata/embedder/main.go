// Embedder stands for someone else's program: it is built in a module of its
// own, from which Knell's internal packages are out of reach.
package main

import (
	"bufio"
	"errors"
	"fmt"
	"log"
	"net"
	"time"

	"github.com/knell-broker/knell/broker"
)

func main() {
	server, err := broker.Open(broker.Options{Settings: map[string]string{"port": "0", "appendonly": "no"}})
	if err != nil {
		log.Fatal(err)
	}
	served := make(chan error)
	go func() { served <- server.Serve() }()
	if err := errors.Join(hearExpiry(server.Addr().String()), server.Close(), <-served); err != nil {
		log.Fatal(err)
	}
}

func hearExpiry(addr string) error {
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		return err
	}
	if _, err := fmt.Fprint(conn, "HELLO 3\r\nSUBSCRIBE __keyevent@0__:expired\r\nSET token:1 alice PX 20\r\n"); err != nil {
		return err
	}
	lines := bufio.NewScanner(conn)
	for lines.Scan() {
		if lines.Text() == "token:1" {
			fmt.Println("expired", lines.Text())
			return nil
		}
	}
	return errors.Join(errors.New("no expiry arrived"), lines.Err())
}
