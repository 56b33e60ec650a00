"""The files that make a workspace a dbt project. tests/test_installed.py runs dbt on them."""

import yaml

from flows.workspace.dbt_files import add_dbt_files
from tests.flows.helpers import existing
from tests.paths import ROOT


def test_an_older_workspace_gets_them_once_and_keeps_what_it_ignored(tmp_path):
    (tmp_path / ".gitignore").write_bytes(b"mine/\r\n/target/")
    assert add_dbt_files(tmp_path) == []
    project = yaml.safe_load((tmp_path / "dbt_project.yml").read_text())
    assert project["flags"]["send_anonymous_usage_stats"] is False
    assert project["profile"] in yaml.safe_load((tmp_path / "profiles.yml").read_text())
    edited = (tmp_path / "dbt_project.yml").read_text() + "vars: {mine: 1}\n"
    (tmp_path / "dbt_project.yml").write_text(edited)
    (tmp_path / "profiles.yml").unlink()  # as where git ignores every profiles.yml
    add_dbt_files(tmp_path)
    assert (tmp_path / "dbt_project.yml").read_text() == edited
    assert (tmp_path / "profiles.yml").exists()
    assert (tmp_path / ".gitignore").read_bytes() == b"mine/\r\n/target/\n/logs/dbt.log*\n"


def test_a_users_own_project_is_left_alone_and_its_profile_is_not_hidden(tmp_path):
    (tmp_path / "dbt_project.yml").write_text("name: mine\n")
    assert existing(tmp_path).cpue("init", "--example").code == 0
    assert (tmp_path / "dbt_project.yml").read_text() == "name: mine\n"
    assert not (tmp_path / "profiles.yml").exists()


def test_a_users_own_profiles_are_left_alone_with_a_word_on_what_to_add(tmp_path):
    (tmp_path / "profiles.yml").write_text("mine: {}\n")
    assert "Your profiles.yml was left as it is" in existing(tmp_path).cpue("init").out
    assert (tmp_path / "profiles.yml").read_text() == "mine: {}\n"


def test_the_example_has_the_profile_of_the_clone():
    assert (ROOT / "data" / "profiles.yml").read_bytes() == (ROOT / "profiles.yml").read_bytes()
