"""What comes before and after a change of the champion that is made outside the flow."""

from tablesmith.errors import TablesmithError
from tablesmith.orchestration.alerts import announce_latest_verdict
from tablesmith.project import Project
from tablesmith.project.params_file import load_params
from tablesmith.terminal import say
from tablesmith.tracking.wandb_registry import log_change, mirror_champion
from tablesmith.versioning import dvc, model_tags, remote, remote_files


def build_current_dataset(project: Project) -> None:
    """Rebuild the dataset, so that the gate sees today's pages.

    The caller must hold the run lock.
    """
    if (project.root / ".dvc").is_dir():
        dvc.prepare(project, show=False)
        dvc.build_dataset(project, show=False)


def share_change(project: Project, with_data: bool = False) -> None:
    """Tell the team, git, W&B and the DVC remote that the champion has changed.

    A failure is printed, and the next run tries again.

    Args:
        project: The project whose champion has changed.
        with_data: Whether new pages are backed up too. The caller must then hold the run lock.
    """
    announce_latest_verdict(project)
    try:
        model_tags.record_in_git(project)
        params = load_params(project.params).wandb
        mirror_champion(project, params)
        log_change(project, params)
        if remote_files.has_remote(project) and with_data:
            dvc.version_data(project)
            remote.push(project)
        elif remote_files.has_remote(project):
            remote.push_registry(project)
    except TablesmithError as error:
        say(
            f"The change is saved locally, and the next run will send it to the remote. Sending "
            f"it failed: {error}"
        )
