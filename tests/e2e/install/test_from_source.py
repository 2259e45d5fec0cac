"""CMake, npm and pip each build gyre from a git URL, and the last two from a package as well."""

import sys

import pytest
from checkout import BUILD_LIMIT, build_project, check_example, make_repository, write_example

from support import run


@pytest.fixture
def url(tmp_path):
    return make_repository(tmp_path / "source")


@pytest.fixture
def project(tmp_path):
    (tmp_path / "project").mkdir()
    return tmp_path / "project"


def test_fetch_content(url, project, fleet):
    write_example(project, servers := fleet(2))
    program = build_project(project, f"""
        include(FetchContent)
        FetchContent_Declare(gyre GIT_REPOSITORY {url} GIT_TAG main)
        FetchContent_MakeAvailable(gyre)
    """)
    check_example(program, servers)


@pytest.mark.parametrize("origin", ["package", "git"])
def test_npm(origin, url, project, tmp_path, memcached):
    def npm(*arguments):
        return run("npm", *arguments, "--offline", "--no-audit", "--no-fund", "--cache",
                   tmp_path / "cache", cwd=project, timeout=BUILD_LIMIT).strip()

    (project / "package.json").write_text("{}")
    npm("install", f"git+{url}" if origin == "git" else npm("pack", tmp_path / "source"))
    server = memcached()
    (project / "main.mjs").write_text(f"""
        import {{ createRequire }} from 'node:module'
        import {{ CacheCluster, CacheManager, Lightcycle }} from 'gyre'
        const cluster = new CacheCluster()
        cluster.setServerCapacity('{server}', 100)
        const cache = new CacheManager({{ timeout: 5000 }})
        cache.addCluster('main', cluster, 1)
        await cache.set('key', 'value')
        console.log(createRequire(import.meta.url)('gyre/light-cycle') === Lightcycle)
    """)
    assert run("node", "main.mjs", cwd=project) == "true\n"
    assert server.get("key") == b"value"
    assert (project / "node_modules/gyre/bindings/node/index.d.ts").is_file()


@pytest.mark.parametrize("origin", ["package", "git"])
def test_pip(origin, url, project, tmp_path):
    run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", project)
    python, wanted = project / "bin/python", f"git+{url}"
    if origin == "package":
        run(python, "setup.py", "sdist", cwd=tmp_path / "source")
        [wanted] = (tmp_path / "source/dist").iterdir()
    run(python, "-m", "pip", "install", "--no-index", "--no-build-isolation", "--no-cache-dir",
        wanted, timeout=BUILD_LIMIT)
    program = "import gyre, ketama; print(gyre.Ring(['a:1']).locate('k'), ketama.hashi('0'))"
    assert run(python, "-c", program, cwd=project) == "a:1 2216742351\n"
    assert len(list(project.glob("lib/*/site-packages/*/py.typed"))) == 2
