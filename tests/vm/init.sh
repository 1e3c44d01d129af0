#!/bin/sh
# The guest's init. It runs the commands that arrive on the second serial port, one at a time.
#
#   request  SECONDS SCRIPT          the script in base64
#   reply    STATUS STDOUT STDERR    both in gzip and base64, because the port is slow; - if empty
set -eu

# In tests/service, systemd is init and has done this.
if [ $$ = 1 ]; then
    /bin/busybox --install -s /applets
    export PATH=/bin:/applets
    mount -t devtmpfs devtmpfs /dev
    mount -t proc proc /proc
    mount -t sysfs sysfs /sys
    for module in /modules/*.ko; do
        insmod "$module"
    done
fi

packed() {
    if [ -s "$1" ]; then gzip -1 <"$1" | base64 -w 0; else echo -; fi
}

exec 3<>/dev/ttyS1
stty raw -echo <&3
echo ready >&3
while read -r seconds script <&3; do
    echo "$script" | base64 -d >/run/script
    status=0
    # Given a bare "sh", busybox would run its own.
    timeout -s KILL "$seconds" /bin/sh -e /run/script </dev/null >/run/out 2>/run/err 3>&- ||
        status=$?
    echo "$status $(packed /run/out) $(packed /run/err)" >&3
    # What the script left running keeps these, and must not write into the next reply.
    rm /run/out /run/err
done
