"""The five files of the Stock Assessment Continuum Tool."""

import pytest

import bayes_stock as bs
from bayes_stock.workflow.assessment import read_assessment

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

FILES = {
    "Catches.csv": "Year,Pots,Angling\n2001,50,20\n2002,65,30\n2003,60,45\n",
    "Index.csv": "Year,Month,Fleet,Index,CV,Label\n2002,10,3,5.5,0.1,Video\n2003,10,3,4.5,0.3,Video\n"
    "2003,1,4,0.4,0.2,RSS\n",
    "Lengths.csv": "Year,Month,Fleet,Sex,Nsamps,30,35,40\n2002,7,1,1,6,3,8,2\n2002,7,1,2,5,6,4,0\n2003,7,2,0,20,9,7,4\n"
    "2003,10,3,0,9,5,3,1\n2003,7,-2,1,9,5,3,1\n",
    "Ages.csv": "Year,Month,Fleet,Sex,Ageing_error,Lbin_low,Lbin_hi,Nsamps,1,2,3\n2003,7,2,0,1,-1,-1,14,5,12,3\n",
    "Life history.csv": 'Parameter,Female,Male\nM,0.2,0.3\nLinf,52,47\nk,0.2,0.2\nt0,-0.4,-0.3\nCV,"0.15,0.07",0.1\n'
    "L50%,31,\nL95%,37,\nW-L a,2.1 e-05,2.2 e-05\nW-L b,2.9,2.9\nFec a,0.1,\n",
}


@pytest.fixture
def folder(tmp_path):
    for name, content in FILES.items():
        (tmp_path / name).write_text(content)
    return tmp_path


def test_fleets_are_numbered_by_the_columns_of_the_catch(folder):
    stock = bs.read_continuum(folder).stock
    sizes = stock.length_samples.groupby(["fleet", "sex"])["n"].first().to_dict()
    assert sizes == {("Pots", "female"): 6, ("Pots", "male"): 5, ("Angling", "unsexed"): 20, ("Video", "unsexed"): 9}
    assert stock.length_composition.to_dict("list") == {32.5: [9, 9], 37.5: [12, 7], 42.5: [2, 4]}
    assert (stock.index.to_dict("list"), stock.index_timing) == ({"Video": [5.5, 4.5]}, {"Video": 0.75})
    assert stock.age_composition.loc[2003].to_dict() == {"n": 14, 1: 5, 2: 12, 3: 3}
    assert stock.age_samples[["time", "fleet", "n"]].drop_duplicates().to_numpy().tolist() == [[0.5, "Angling", 14]]


def test_the_life_history_gives_M_growth_and_a_pair_of_cvs(folder):
    found = bs.read_continuum(folder / "Life history.csv")
    life = found.stock.life_history
    assert found.priors == {"M": 0.2, "M_male": 0.3}
    assert (life.linf, life.linf_male, life.k_male, life.length_cv) == (52, 47, None, (0.15, 0.07))
    assert (life.weight_a, life.weight_a_male, life.maturity_l95, life.max_age) == (2.1e-5, 2.2e-5, 37, 27)
    assert found.ignored == ["Fec a", "the male's length_cv"]


def test_ages_at_length_are_summed(folder):
    header = FILES["Ages.csv"].splitlines()[0]
    (folder / "Ages.csv").write_text(f"{header}\n2003,7,1,1,1,30,30,3,2,1,0\n2003,7,1,1,1,35,35,4,0,1,3\n")
    assert bs.read_continuum(folder).stock.age_composition.loc[2003].tolist() == [7, 2, 2, 3]


@pytest.mark.parametrize(("model", "fixed"), [("sss", {"M": 0.2, "M_male": 0.3}), ("dbsra", {"M": 0.2})])
def test_an_assessment_takes_the_folder_and_its_M(folder, model, fixed):
    (folder / "a.toml").write_text(f'[stock]\ncontinuum = "."\n[model]\nname = "{model}"')
    assessment = read_assessment(folder / "a.toml")
    assert {name: x.centre for name, x in assessment.specification.priors.items() if name[0] == "M"} == fixed
    assert "lower edges" in " ".join(assessment.notes)


def test_check_names_the_tool(folder, command):
    for name in (".", "Lengths.csv", "Index.csv", "Ages.csv"):
        status, *printed = command(f"check {name}")
        assert (status, "Continuum Tool" in "".join(printed)) == (0, True)


def test_two_candidates_for_one_file_are_refused(folder):
    (folder / "Ages.csv").rename(folder / "Ages_old.csv")
    (folder / "Ages_new.csv").write_text(FILES["Ages.csv"])
    with pytest.raises(bs.InputError, match=r"both Ages_new\.csv and Ages_old\.csv"):
        bs.read_continuum(folder)
