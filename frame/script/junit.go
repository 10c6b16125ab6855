package script

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"time"
)

type junitSuite struct {
	XMLName   xml.Name    `xml:"testsuite"`
	Name      string      `xml:"name,attr"`
	Tests     int         `xml:"tests,attr"`
	Failures  int         `xml:"failures,attr"`
	Errors    int         `xml:"errors,attr"`
	Time      string      `xml:"time,attr"`
	Timestamp string      `xml:"timestamp,attr"`
	Cases     []junitCase `xml:"testcase"`
}

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	Time    string        `xml:"time,attr"`
	Failure *junitProblem `xml:"failure"`
	Error   *junitProblem `xml:"error"`
}

type junitProblem struct {
	Message string `xml:"message,attr"`
}

// JUnit returns the checks as JUnit XML, with one more case for a script that broke off.
func (r *Result) JUnit() []byte {
	inSeconds := func(d time.Duration) string { return fmt.Sprintf("%.3f", d.Seconds()) }
	suite := junitSuite{Name: r.Name, Failures: r.Failed(), Time: inSeconds(r.Elapsed), Timestamp: r.Started.UTC().Format("2006-01-02T15:04:05")}
	previous := r.Started
	for _, check := range r.Checks {
		c := junitCase{Name: check.Name, Class: cmp.Or(check.Path, r.Name), Time: inSeconds(check.Time.Sub(previous))}
		if !check.Passed {
			c.Failure = &junitProblem{r.describe(check)}
		}
		suite.Cases, previous = append(suite.Cases, c), check.Time
	}
	if r.Err != nil {
		suite.Errors = 1
		suite.Cases = append(suite.Cases, junitCase{Name: reachedItsEnd, Class: r.Name, Time: inSeconds(0), Error: &junitProblem{r.Err.Error()}})
	}
	suite.Tests = len(suite.Cases)
	document, _ := xml.MarshalIndent(suite, "", "  ") // strings and numbers always marshal
	return fmt.Appendf(nil, "%s%s\n", xml.Header, document)
}
