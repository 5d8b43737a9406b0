from tests.pipeline.conftest import prefect_api as prefect_api
