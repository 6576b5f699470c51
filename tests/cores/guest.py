"""The first process of the virtual machine. It runs commands for whoever connects.

A request is a line of JSON: the arguments, and the files for output and errors. The answer is the
exit status. A line from the client is a signal's number; closing the connection kills.
"""

import contextlib
import json
import socketserver
import subprocess
import sys
import threading


class Command(socketserver.StreamRequestHandler):
    def handle(self):
        if not (line := self.rfile.readline()):
            return
        request = json.loads(line)
        with open(request.pop("out"), "wb") as out, open(request.pop("err"), "wb") as err:
            process = subprocess.Popen(**request, stdin=subprocess.DEVNULL, stdout=out, stderr=err)
        threading.Thread(target=self.obey, args=[process], daemon=True).start()
        self.wfile.write(b"%d\n" % process.wait())

    def obey(self, process):
        with contextlib.suppress(OSError, ValueError):
            for line in self.rfile:
                process.send_signal(int(line))
        process.kill()


if __name__ == "__main__":
    socketserver.ThreadingTCPServer((sys.argv[1], int(sys.argv[2])), Command).serve_forever()
