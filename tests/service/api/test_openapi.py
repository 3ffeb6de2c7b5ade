import os
import subprocess
import sys

from tests.servers import ADMIN_TOKEN


def test_generated_requests_get_the_documented_answers(server, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [sys.executable, "-m", "schemathesis.cli", "run", server.url + "/openapi.json", "--checks", checks]
    command += ["--phases", "fuzzing", "--seed", "1", "--max-examples", os.environ.get("FUZZ_ROUNDS", "10")]
    command += ["--header", f"Authorization: Bearer {ADMIN_TOKEN}", "--generation-database", "none"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "POST /v1/recognize" in {
        f"{record.get('method')} {record.get('route')}" for record in server.events("request")
    }
