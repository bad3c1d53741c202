"""Run `fepost view` on an X display, work its controls with xdotool, and print each state that it draws."""

import faulthandler
import subprocess
import sys


def window(path):
    from fepost.cli.main import main
    from fepost.output.view.viewer import Viewer

    add_controls = Viewer.add_controls

    def watched(viewer):
        def note(*_):
            state = "cut" if "section" in viewer.plotter.actors else "whole"
            print(f"{viewer.scene.result.times_s[viewer.time_index]:g} {state}", flush=True)

        add_controls(viewer)
        viewer.plotter.render_window.AddObserver("EndEvent", note)

    Viewer.add_controls = watched
    faulthandler.dump_traceback_later(90, exit=True)  # rather than wait for ever
    sys.exit(main(["view", path]))


def user(path):
    slide = "search --name fepost mousemove --window %1 860 828 mousedown 1 "
    slide += "mousemove --window %1 310 828 mouseup 1"
    actions, state = [slide, "key Right", "key x", "key q"], None
    with subprocess.Popen(
        [sys.executable, __file__, path, "window"], stdout=subprocess.PIPE, text=True
    ) as shown:
        for line in shown.stdout:
            if line != state:
                print(state := line, end="")
                subprocess.run(["xdotool", *actions.pop(0).split()], check=True, stdout=subprocess.DEVNULL)
    print("closed", shown.returncode)


(window if sys.argv[2:] else user)(sys.argv[1])
