"""How common each Mandarin syllable is, whatever its tone, in the 63,491 syllables of the training sentences."""

from math import log

# Log2 of a syllable's count over the mean count, rounded. 20 is added to every count, so that none is very rare.
_DOUBLINGS = {
    4: "de shi",
    3: "wei yi yu zhi",
    2: "bu di er fu ge guo he ji jia jian ke li ming qi qu ren si wu xi xian you yuan zhong zi",
    1: "bei chang chao cheng chu da dao dong fa gong guan hou hua hui jiang jiao jie jin jing ju le mei mu nan nian "
    "san shang shen sheng shou shu ta tong xiang xing xue ya yan ye ying zai zhe zheng zhou zhu zuo",
    0: "a an ba bai ban bao ben bi biao bing bo ci dai dan dang deng dian ding du dui duo fan fang fei fen feng gai "
    "gao gu guang hai han hu huo jiu jun la lai lan lei lian liang lin ling liu lu luo ma men min mo na ni nv "
    "ping pu qian qing qiu quan ri ru se shan she suo tai te ti tian wan wang wen xia xiao xie xin xu yang yao "
    "yin yong yue yun zhan zhang zhen zu zui",
    -1: "ai ao bang bian cai can ce ceng cha chan che chen chi chong chuan chuang cong cun dou duan dun e en gan gang "
    "geng gou gui ha hang hao hong huan huang jue ka kai kan kang ken kong kou kuo lang lie long lun lv mai man "
    "mao meng mi mian nei neng nuo pai pi pian pin qiang qiao qin ran sa sai sang sen sha shao shui shuo song su "
    "sui tan tang ting tou tu tuo wa wai wo xiong xiu xuan xun zao ze zhao zhuan zhuang zong",
    -2: "bie bin cang cao chun cui cuo diao die fo gei gen gua guai hei hen heng huai hun juan kao ku kuai kuang kui "
    "kun lao liao lou me miao mou nai nao niao nie ning niu nong nu ou pa pan pang pao pei peng piao po qie que "
    "qun rang rao re reng rong ruan rui shuang shun sou suan sun tao teng tiao tie tuan tui za zen zeng zha zhai "
    "zhui zhun zhuo zou zun",
}
_RAREST = -3  # all the others
_BY_SYLLABLE = {syllable: doublings for doublings, listed in _DOUBLINGS.items() for syllable in listed.split()}


def rarity(syllable: str) -> float:
    """Minus the natural log of how much commoner than the mean a toneless syllable is."""
    return -log(2) * _BY_SYLLABLE.get(syllable, _RAREST)
