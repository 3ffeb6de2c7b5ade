import subprocess
import sys


def test_onnx_runtime_keeps_no_device_id(tmp_path):
    """It writes one under the home directory whenever its telemetry is on."""
    program = "import sayso; sayso.Recognizer('en')"
    subprocess.run([sys.executable, "-c", program], env={"HOME": str(tmp_path)}, check=True)
    assert not [path for path in tmp_path.rglob("*") if "onnxruntime" in path.name.lower()]
