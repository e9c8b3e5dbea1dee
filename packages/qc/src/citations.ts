export const WIGGINTON_2005 = {
  key: 'Wigginton et al. 2005',
  reference:
    'Wigginton JE, Cutler DJ, Abecasis GR (2005). A note on exact tests of Hardy-Weinberg equilibrium. American Journal of Human Genetics 76:887-893.',
};

export const PURCELL_2007 = {
  key: 'Purcell et al. 2007',
  reference:
    'Purcell S, et al. (2007). PLINK: a tool set for whole-genome association and population-based linkage analyses. American Journal of Human Genetics 81:559-575.',
};
